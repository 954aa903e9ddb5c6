"""Mutation testing: showing that the quick regression catches single errors in the gateware."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from unittest.mock import patch

import numpy as np
from amaranth.hdl import Fragment

from ...hw.circuit import Circuit
from ...hw.parts.counters import Counter
from ...hw.parts.memory import Memory
from ...hw.planning import Plan
from ...hw.stages import component_for
from ...hw.stream.buffers import Fifo
from ...hw.stream.pipeline import Pipeline
from ...hw.stream.routing import Fork
from ...hw.vendor.platforms import PLATFORMS
from ...model.fixed.stages import Lookup, MatVec, RoundingStage, Stage
from ...model.fixed.stages.constants import Constants
from ...model.io.by_name import checked_by_name
from ...model.io.models import load_model
from ...model.model import Model
from ...model.network.patches import Grid
from ...model.support.errors import JotnetError, require_choice
from ...model.support.progress import announce
from ..testbench.devices import Device
from . import mutants
from .coverage import beyond, exceeded_limits
from .mutants import STALL_MUTANTS, Mutant
from .regression import judge, runs_of
from .testbenches import Testbenches

MODELS = ("lowlight", "paper", "spad-4")
"""With ``spad`` and ``spad-video``, they have every kind of stage."""


@dataclass(frozen=True)
class Injection:
    """The mutant ``fault`` in a testbench. ``caught`` is the mismatch, or None if it survived."""

    model: str
    bench: str
    fault: str
    caught: str | None


@checked_by_name
def mutate(
    models: Sequence[Model] | None = None,
    *,
    only: Sequence[str] = (),
    seed: int = 0,
    progress: bool = False,
) -> list[Injection]:
    """Make mutants of the gateware, and run the quick regression's testbench on each.

    The first model gets them in every stage and between stages, and later ones in the kinds of
    stage that are new. ``only`` names testbenches.
    """
    seen: set[type] = set()
    work: list[tuple[Model, list[Device]]] = []
    for model in models or [load_model(name) for name in MODELS]:
        testbenches = Testbenches.quick(model, seed)
        devices = testbenches.stages()
        if work:
            by_kind = {type(device.stages[0]): device for device in devices}
            devices = [device for kind, device in by_kind.items() if kind not in seen]
        seen |= {type(device.stages[0]) for device in devices}
        work.append((model, devices + [testbenches.layer(), testbenches.frames()[0]] * (not work)))
    for name in only:
        require_choice("the testbench", name, [d.name for _, devices in work for d in devices])

    injections = []
    for model, devices in work:
        for device in (device for device in devices if not only or device.name in only):
            announce(f"mutants of {device.name} in {model.name}", progress)
            injections += _inject(model, device, seed)
    return injections


def _inject(model: Model, unmutated: Device, seed: int) -> list[Injection]:
    """The unmutated device runs beside its mutants, to show that it is they that fail."""
    devices = {
        name: replace(unmutated, inject=partial(mutants.injecting, kind, mutant))
        for name, kind, mutant in _mutants_of(unmutated)
    }
    each = list(runs_of(model, unmutated, seed))
    runs = [replace(run, device=one) for one in (unmutated, *devices.values()) for run in each]
    mismatches = [result.fault for result in judge(runs, None, False)]
    control, *caught = (
        next(filter(None, mismatches[start : start + len(each)]), None)
        for start in range(0, len(runs), len(each))
    )
    if control:
        raise JotnetError(f"testbench {unmutated.name} fails with no mutant: {control}")
    return [Injection(model.name, unmutated.name, *p) for p in zip(devices, caught, strict=True)]


def _calls(device: Device, owner: type, method: str) -> list[tuple]:
    """The arguments of each call of a method while the device's circuit is elaborated.

    They tell which building blocks it uses, so that a new kind of stage needs no list of mutants.
    """
    circuit = device.build()[-1]
    top = circuit.last if len(device.stages) == 1 else circuit
    with patch.object(owner, method, autospec=True, side_effect=getattr(owner, method)) as spy:
        Fragment.get(top, PLATFORMS[device.chip])
    return [call.args for call in spy.call_args_list]


def _mutants_of(device: Device) -> Iterator[tuple[str, type, Mutant]]:
    if device.stages == device.plan.datapath.stages:
        for index, (_, wire, _) in enumerate(_calls(device, Plan, "beats_in")):
            yield (
                f"the delay line of {wire.name} is short",
                Circuit,
                mutants.short_delay_line(index),
            )
    elif len(device.stages) > 1:
        for part, kind in (("fork", Fork), ("delay line", Fifo)):
            yield from ((f"a {part} {name}", kind, one) for name, one in STALL_MUTANTS.items())
    else:
        found = [*_arithmetic(device), *_tables(device), *_control(device), *STALL_MUTANTS.items()]
        yield from ((name, component_for(device.stages[0]), mutant) for name, mutant in found)


def _arithmetic(device: Device) -> Iterator[tuple[str, Mutant]]:
    """Only those that can change a result: no input shows a limit that none can exceed."""
    (stage,), frame, changed = device.stages, device.plan.frame, mutants.changed_before_rounding
    if not isinstance(stage, RoundingStage):
        yield "loses its top bit", mutants.loses_top_bit(_used_bits(stage))
        return
    exact = isinstance(stage, MatVec) and stage.always_exact(frame)
    if (drop := stage.dropped_bits(frame)) > 0 and not exact:
        yield "rounds down", changed(lambda value: value - 2 ** (drop - 1))
        yield "rounds ties down", changed(lambda value: value - 1)
    for limit in exceeded_limits(stage, frame, stage.bounds(frame)):
        yield f"wraps at the {limit} limit", mutants.wraps(limit)
    if any(lefts[-1].shape().signed for _, lefts, _ in _calls(device, Pipeline, "multiply")[:1]):
        yield "loses an operand's sign", mutants.multiplies_unsigned
    elif stage.bounds(frame).min() < 0:
        yield "loses the sum's sign", changed(lambda value: value.as_unsigned())


def _used_bits(stage: Stage) -> int:
    """Of its last lane. A table need not fill its format."""
    if isinstance(stage, Constants):
        return int(stage.knots[-1].max()).bit_length()
    if isinstance(stage, Lookup) and stage.table.min() >= 0:
        return int(stage.table.max()).bit_length()
    return stage.output.format.width


def _tables(device: Device) -> Iterator[tuple[str, Mutant]]:
    (stage,), frame, folding = (
        device.stages,
        device.plan.frame,
        device.plan.stages[device.output.name],
    )
    if _calls(device, Memory, "elaborate"):
        yield "reads the next word", mutants.reads_next_word
    if component_for(stage).tables(stage, folding):
        yield "has one entry off by one", mutants.wrong_entry(*stage.visible_entry(frame))
    use = stage.table_use(folding.lanes_out, *(np.zeros(frame.shape(w), int) for w in stage.inputs))
    formats = [call[-1] for call in _calls(device, Pipeline, "round_and_saturate")]
    if use and any(format is not stage.output.format for format in formats):
        for limit in beyond(use.possible, 0, use.entries - 1):
            yield f"wraps its address at the {limit} limit", mutants.wraps(limit, of_output=False)


def _control(device: Device) -> Iterator[tuple[str, Mutant]]:
    for index, (_, _, name, length, _) in enumerate(_calls(device, Counter, "__init__")):
        if length > 1:
            yield f"counter {index}, {name}, wraps early", mutants.counts_one_short(index)
    for grid, side in dict.fromkeys(_calls(device, Grid, "sources")):
        edges = ("left", "right") if side == device.plan.frame.width else ("top", "bottom")
        overhangs = grid.margin, grid.count(side) * grid.stride - side
        for edge in (edge for edge, pixels in zip(edges, overhangs, strict=True) if pixels):
            yield (
                f"reflects wrongly at the {edge}",
                mutants.skips_edge_pixel(side, edge == edges[0]),
            )
