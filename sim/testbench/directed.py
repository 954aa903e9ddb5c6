"""Inputs aimed at a stage's table entries, rails, thresholds and ties in rounding."""

from functools import singledispatch

import numpy as np

from ...hw.planning import Plan
from ...model.fixed import stages
from ...model.fixed.formats import Format

_MATVEC_CYCLES = 40_000

Rng = np.random.Generator


@singledispatch
def aimed_at(stage: stages.Stage, plan: Plan, rng: Rng) -> list[np.ndarray]:
    """A run of numbers for each input. The caller clips them to their formats."""
    return []


def _any_size(format: Format, shape: tuple[int, ...], rng: Rng) -> np.ndarray:
    """Each row has a size of its own, from a step to the whole format."""
    shifts = rng.integers(format.width, size=(shape[0], 1))
    return rng.integers(format.low, format.high, shape, endpoint=True) >> shifts


def _powers_of_two(format: Format) -> np.ndarray:
    powers = 2 ** np.arange(format.width - 1)
    return np.concatenate([powers, -powers])


@aimed_at.register
def _every_total(stage: stages.Start, plan: Plan, rng: Rng) -> list[np.ndarray]:
    (counts,) = stage.inputs
    totals = np.arange(len(stage.table) + 1)[:, None]
    return [rng.permuted((totals + np.arange(counts.length)) // counts.length, axis=1)]


@aimed_at.register
def _every_address(stage: stages.Lookup, plan: Plan, rng: Rng) -> list[np.ndarray]:
    """In each lane, because each has its own copy of the table."""
    format = stage.inputs[0].format
    addresses = np.arange(format.low, format.high + 1)[:, None]
    return [rng.permuted(addresses.repeat(plan.lanes(stage.output), axis=1), axis=0)]


@aimed_at.register
def _worst_vectors(stage: stages.MatVec, plan: Plan, rng: Rng) -> list[np.ndarray]:
    """Each row's largest and smallest sum, and the way there. A lone power of two makes ties."""
    format, columns = stage.inputs[0].format, stage.weights.shape[1]
    worst = np.where(np.vstack([stage.weights, -stage.weights]) > 0, format.high, format.low)
    lone = _powers_of_two(format).repeat(4)
    places = rng.integers(columns, size=(len(lone), 1)) == np.arange(columns)
    partway = (worst * rng.random((len(worst), 1))).astype(np.int64)
    small = _any_size(format, (64, columns), rng)
    vectors = np.vstack([worst, partway, lone[:, None] * places, small])
    most = max(_MATVEC_CYCLES * plan.stages[stage.name].multipliers // stage.weights.size, 8)
    if len(vectors) <= most:
        return [vectors]
    # A large matrix gets a sample, and the two vectors that come nearest to the rails.
    sums = vectors @ stage.weights.T
    ends = [sums.max(axis=1).argmax(), sums.min(axis=1).argmin()]
    return [vectors[[*ends, *rng.choice(len(vectors), most, replace=False)]]]


@aimed_at.register
def _around_thresholds(stage: stages.Shrink, plan: Plan, rng: Rng) -> list[np.ndarray]:
    formats, atoms = [wire.format for wire in stage.inputs], len(stage.theta)
    near = np.vstack([side * stage.theta + step for side in (1, -1) for step in range(-2, 3)])
    finest, runs = np.argmax([format.fraction for format in formats]), []
    for index, format in enumerate(formats):
        ends = np.array([format.low, format.high])[:: 1 - 2 * index, None].repeat(atoms, axis=1)
        runs.append(
            np.vstack([near * (index == finest), ends, _any_size(format, (32, atoms), rng)])
        )
    return runs


@aimed_at.register
def _flat_frames(stage: stages.OverlapAdd, plan: Plan, rng: Rng) -> list[np.ndarray]:
    (wire,) = stage.inputs
    return [np.repeat([wire.format.low, wire.format.high], plan.frame.elements(wire))]


@aimed_at.register
def _corners_and_ties(stage: stages.Multiply, plan: Plan, rng: Rng) -> list[np.ndarray]:
    formats = [wire.format for wire in stage.inputs]
    return list(np.meshgrid(*([f.low, f.high, *_powers_of_two(f)] for f in formats)))


def points_of_entries(stage: stages.Gradient) -> np.ndarray | None:
    """``t`` for every entry of every count's table, and both its ends, a pixel or patch a row."""
    if len(stage.inputs) == 1:
        return None
    format, tables = stage.inputs[1].format, stage.tables
    steps = np.arange(stage.base.shape[1])[:, None] << stage.shift[tables]
    ends = np.array([[format.low], [format.high]]).repeat(len(tables), axis=1)
    points = np.vstack([stage.origin[tables] + steps, ends]).clip(format.low, format.high)
    return np.unique(points)[:, None] if stage.pooled else points


@aimed_at.register
def _every_entry(stage: stages.Gradient, plan: Plan, rng: Rng) -> list[np.ndarray]:
    """With no ones, with all, and with counts that agree with ``t``, which no rail hides."""
    t = points_of_entries(stage)
    base, slope = map(np.atleast_2d, stage.entries(t))
    agreeing = [base / np.maximum(slope, 1) + rng.random(base.shape) for _ in range(2)]
    counts = np.vstack([*agreeing, 0 * base, 0 * base + stage.inputs[0].format.high])
    return [counts.astype(np.int64), *([] if t is None else [np.tile(t, (4, 1))])]
