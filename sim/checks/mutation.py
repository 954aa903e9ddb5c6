"""Showing that the quick regression catches single faults."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...hw.stages import component_for
from ...hw.stream.buffers import Fifo
from ...hw.stream.routing import Fork
from ...model.fixed import front_end, stages
from ...model.io.models import load_model
from ...model.model import Model
from ...model.support.errors import JotnetError, require_choice
from ...model.support.progress import announce
from ..testbench.devices import Device
from ..testbench.directed import points_of_entries
from . import mutants as faults
from .functional_coverage import dropped_bits, reachable_rails
from .regression import judge, runs_of
from .testbenches import Testbenches

MODELS = ("lowlight", "paper", "spad-4")
"""Between them they have every kind of stage."""

_PLUMBING = {"fork": Fork, "delay line": Fifo}
_WITH_RAM = stages.Patches | stages.Transpose | stages.OverlapAdd | front_end.Mark
_MOVERS = stages.Patches | stages.Transpose | front_end.Fill | front_end.Gate


@dataclass(frozen=True)
class Injection:
    """``caught`` is what the bench reported, or None if the fault went unseen."""

    model: str
    bench: str
    fault: str
    caught: str | None


def mutate(
    models: Sequence[Model] | None = None,
    *,
    only: Sequence[str] = (),
    seed: int = 0,
    progress: bool = False,
) -> list[Injection]:
    """Put faults into the gateware one at a time, and run the quick regression's bench on each.

    The first model gets them in every stage, and later ones in the kinds of stage that are new.
    ``only`` names benches.
    """
    seen: set[type] = set()
    work: list[tuple[Model, list[Device]]] = []
    for model in models or [load_model(name) for name in MODELS]:
        benches = Testbenches.quick(model, seed)
        devices = benches.stages()
        if work:
            by_kind = {type(device.stages[0]): device for device in devices}
            devices = [device for kind, device in by_kind.items() if kind not in seen]
        seen |= {type(device.stages[0]) for device in devices}
        work.append((model, devices if work else [*devices, benches.layer()]))
    for name in only:
        require_choice("the bench", name, [d.name for _, devices in work for d in devices])

    injections = []
    for model, devices in work:
        for device in (device for device in devices if not only or device.name in only):
            announce(f"faults in {device.name} of {model.name}", progress)
            injections += _inject(model, device, seed)
    return injections


def _inject(model: Model, sound: Device, seed: int) -> list[Injection]:
    """The sound device runs beside the faulty ones, to show that it is they that fail."""
    mutants = {
        name: replace(sound, inject=partial(faults.injecting, kind, fault))
        for name, kind, fault in _faults_for(sound)
    }
    paced = list(runs_of(model, sound, seed))
    runs = [replace(run, device=device) for device in (sound, *mutants.values()) for run in paced]
    reports = [result.fault for result in judge(runs, None, False)]
    control, *caught = (
        next(filter(None, reports[start : start + len(paced)]), None)
        for start in range(0, len(runs), len(paced))
    )
    if control:
        raise JotnetError(f"bench {sound.name} fails with no fault put in: {control}")
    return [Injection(model.name, sound.name, *pair) for pair in zip(mutants, caught, strict=True)]


def _faults_for(device: Device) -> Iterator[tuple[str, type, faults.Fault]]:
    if len(device.stages) > 1:
        for part, kind in _PLUMBING.items():
            yield from ((f"a {part} {name}", kind, f) for name, f in faults.STALL_FAULTS.items())
        return
    named = dict(_arithmetic_faults(device)) | dict(_table_faults(device)) | faults.STALL_FAULTS
    yield from ((name, component_for(device.stages[0]), fault) for name, fault in named.items())


def _arithmetic_faults(device: Device) -> Iterator[tuple[str, faults.Fault]]:
    """Only those that can change a result: no input shows a missing rail that none can reach."""
    (stage,), frame = device.stages, device.plan.frame
    if isinstance(stage, _MOVERS):
        yield "loses its top bit", faults.loses_top_bit
    if not isinstance(stage, stages.RoundingStage):
        return
    if (drop := dropped_bits(stage, frame)) > 0:
        yield "rounds down", faults.changed_before_rounding(lambda value: value - 2 ** (drop - 1))
        yield "rounds ties down", faults.changed_before_rounding(lambda value: value - 1)
    for rail in sorted(reachable_rails(stage, frame)):
        yield f"wraps at the {rail}", faults.wraps(rail)
    if isinstance(stage, stages.MatVec | stages.Multiply):
        yield "loses an operand's sign", faults.multiplies_unsigned
    elif stage.output.format.signed:
        yield "loses the sum's sign", faults.changed_before_rounding(lambda v: v.as_unsigned())


def _table_faults(device: Device) -> Iterator[tuple[str, faults.Fault]]:
    (stage,), folding = device.stages, device.plan.stages[device.stages[0].name]
    tables = component_for(stage).tables(stage, folding)
    summing = isinstance(stage, front_end.SumPlanes) and stage.planes > 1
    if isinstance(stage, _WITH_RAM) or summing or any(np.ptp(t.values, 0).any() for t in tables):
        yield "reads the next word", faults.reads_next_word

    field = {stages.MatVec: "weights", stages.Shrink: "theta"}.get(type(stage), "table")
    if isinstance(stage, stages.Gradient):
        yield from _gradient_faults(stage, max(dropped_bits(stage, device.plan.frame), 0))
    elif tables:
        middle = tuple(side // 2 for side in getattr(stage, field).shape)
        yield "has one entry off by one", faults.wrong_entry(field, middle, 1)


def _gradient_faults(stage: stages.Gradient, drop: int) -> Iterator[tuple[str, faults.Fault]]:
    addresses, entries = stage.addresses(points_of_entries(stage)), stage.base.shape[1]
    if addresses.min() < 0:
        yield "wraps its address at the bottom", faults.wraps("bottom", of_output=False)
    if addresses.max() >= entries:
        yield "wraps its address at the top", faults.wraps("top", of_output=False)
    middle = int(stage.tables[0]), int(addresses[..., 0].max().clip(0, entries - 1)) // 2
    yield "has one entry off by one", faults.wrong_entry("base", middle, 2**drop)
