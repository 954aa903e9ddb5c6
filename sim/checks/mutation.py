"""Mutation testing: showing that the quick regression catches single errors in the gateware."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from unittest.mock import patch

import numpy as np
from amaranth import Const
from amaranth.hdl import Fragment

from ...hw.circuit import Circuit
from ...hw.parts.counters import Counter
from ...hw.parts.memory import Memory
from ...hw.parts.serial_multiplier import SerialMultiplier
from ...hw.planning import Plan
from ...hw.stages import component_for
from ...hw.stream.buffers import Fifo
from ...hw.stream.pipeline import Pipeline
from ...hw.stream.routing import Fork
from ...hw.vendor.platforms import PLATFORMS
from ...model.fixed.stages import Lookup, MatVec, Rectify, RoundingStage, Stage
from ...model.fixed.stages.constants import Constants
from ...model.fixed.wires import Frame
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
"""With ``spad``, ``spad-fast`` and ``spad-motion``, these models have every kind of stage."""


@dataclass(frozen=True)
class Injection:
    """Records the mutant ``fault`` in a testbench. ``caught`` is the mismatch, or else None."""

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
    work = _devices_by_model(models or [load_model(name) for name in MODELS], seed)
    names = [device.name for _, devices in work for device in devices]
    for name in only:
        require_choice("the testbench", name, names)

    injections = []
    for model, devices in work:
        for device in devices:
            if only and device.name not in only:
                continue
            announce(f"mutants of {device.name} in {model.name}", progress)
            injections += _inject(model, device, seed)
    return injections


def _devices_by_model(models: Sequence[Model], seed: int) -> list[tuple[Model, list[Device]]]:
    """Choose all the first model's devices, and of later ones a stage of each new kind."""
    seen: set[type] = set()
    work = []
    for index, model in enumerate(models):
        testbenches = Testbenches.quick(model, seed)
        stages = testbenches.stages()
        by_kind = {type(device.stages[0]): device for device in stages}
        if index == 0:
            devices = [*stages, testbenches.layer(), testbenches.frames()[0]]
        else:
            devices = [device for kind, device in by_kind.items() if kind not in seen]
        devices += [one for one in testbenches.in_logic() if type(one.stages[0]) not in seen]
        seen.update(by_kind)
        work.append((model, devices))
    return work


def _inject(model: Model, unmutated: Device, seed: int) -> list[Injection]:
    """Run a device's mutants. It runs beside them unmutated, to show that it is they that fail."""
    devices = {
        name: replace(unmutated, inject=partial(mutants.injecting, kind, mutant))
        for name, kind, mutant in _mutants_of(unmutated)
    }
    device_runs = list(runs_of(model, unmutated, seed))
    runs = []
    for device in (unmutated, *devices.values()):
        runs += [replace(run, device=device) for run in device_runs]
    faults = [result.fault for result in judge(runs, None, False)]

    first_faults = []
    for start in range(0, len(runs), len(device_runs)):
        found = [fault for fault in faults[start : start + len(device_runs)] if fault]
        first_faults.append(found[0] if found else None)
    control, *caught = first_faults
    if control:
        raise JotnetError(f"testbench {unmutated.name} fails with no mutant: {control}")
    return [
        Injection(model.name, unmutated.name, name, mismatch)
        for name, mismatch in zip(devices, caught, strict=True)
    ]


def _calls(device: Device, owner: type, method: str) -> list[tuple]:
    """List the arguments of each call of a method while the device's circuit is elaborated.

    They tell which building blocks it uses, so that a new kind of stage needs no list of mutants.
    """
    circuit = device.build()[-1]
    top = circuit.last if len(device.stages) == 1 else circuit
    with patch.object(owner, method, autospec=True, side_effect=getattr(owner, method)) as spy:
        Fragment.get(top, PLATFORMS[device.chip])
    return [call.args for call in spy.call_args_list]


def _mutants_of(device: Device) -> Iterator[tuple[str, type, Mutant]]:
    """List a device's mutants: each one's name, the kind of component that it patches, and it."""
    if device.stages == device.plan.datapath.stages:
        for index, (_, wire, _) in enumerate(_calls(device, Plan, "beats_in")):
            name = f"the delay line of {wire.name} is short"
            yield name, Circuit, mutants.short_delay_line(index)
    elif len(device.stages) > 1:
        for part, kind in (("fork", Fork), ("delay line", Fifo)):
            for name, mutant in STALL_MUTANTS.items():
                yield f"a {part} {name}", kind, mutant
    elif device.plan.stages[device.output.name].logic_multipliers:
        (stage,) = device.stages
        found = [*_serial_arithmetic(device), *STALL_MUTANTS.items()]
        if not component_for(stage).products(stage):  # it is always in logic
            found += _arithmetic(device)
        for name, mutant in found:
            yield name, component_for(stage), mutant
    else:
        found = [*_arithmetic(device), *_tables(device), *_control(device), *STALL_MUTANTS.items()]
        for name, mutant in found:
            yield name, component_for(device.stages[0]), mutant


def _arithmetic(device: Device) -> Iterator[tuple[str, Mutant]]:
    """List the errors of arithmetic that can change a result. A limit out of reach has none."""
    (stage,) = device.stages
    frame = device.plan.frame
    changed = mutants.changed_before_rounding
    if not isinstance(stage, RoundingStage):
        yield "loses its top bit", mutants.loses_top_bit(_used_bits(stage))
        return

    drop = stage.dropped_bits(frame)
    rounds_up, has_ties = _roundings(stage, frame)
    if rounds_up:
        yield "rounds down", changed(lambda value: value - 2 ** (drop - 1))
    if has_ties:
        yield "rounds ties down", changed(lambda value: value - 1)
    for limit in exceeded_limits(stage, frame, stage.bounds(frame)):
        yield f"wraps at the {limit} limit", mutants.wraps(limit)
    if _multiplies_signed(device):
        yield "loses an operand's sign", mutants.multiplies_unsigned
    elif stage.bounds(frame).min() < 0:
        yield "loses the sum's sign", changed(lambda value: value.as_unsigned())


def _serial_arithmetic(device: Device) -> Iterator[tuple[str, Mutant]]:
    """List the errors in a stage's multipliers in logic."""
    yield "takes beats too soon", mutants.never_rests
    _, lefts, rights = _calls(device, Pipeline, "multiply")[0]
    if isinstance(lefts[0], Const) or isinstance(rights[0], Const):
        return  # a constant's first digit, or its sign bit, may be zero
    yield "clears a product's sum late", mutants.clears_sum_late
    calls = _calls(device, SerialMultiplier, "elaborate")
    if any(multiplier.b.shape().signed for multiplier, _ in calls):
        yield "adds a digit's sign bit", mutants.adds_sign_bit


def _roundings(stage: RoundingStage, frame: Frame) -> tuple[bool, bool]:
    """Tell whether any of a stage's results can be rounded up, and whether any can be a tie."""
    drop = stage.dropped_bits(frame)
    if drop <= 0 or (isinstance(stage, MatVec) and stage.always_exact(frame)):
        return False, False
    if not isinstance(stage, Rectify):
        return True, True
    # Below the inputs' least step, a sum has the bits of its bias.
    finest_input = max(wire.format.fraction for wire in stage.inputs)
    step = 2 ** min(stage.fraction - finest_input, drop)
    fixed_bits = (stage.bias << (stage.fraction - stage.weight_format.fraction)) % step
    half = 2 ** (drop - 1)
    rounds_up = step <= half or (fixed_bits >= half).any()
    return bool(rounds_up), bool((fixed_bits == half % step).any())


def _multiplies_signed(device: Device) -> bool:
    """Tell whether the operand that ``multiplies_unsigned`` changes has a sign to lose."""
    multiplications = _calls(device, Pipeline, "multiply")
    if not multiplications:
        return False
    _, lefts, _ = multiplications[0]
    return lefts[-1].shape().signed


def _used_bits(stage: Stage) -> int:
    """Count the bits that a stage's last lane uses. A table need not fill its format."""
    if isinstance(stage, Constants):
        return int(stage.knots[-1].max()).bit_length()
    if isinstance(stage, Lookup) and stage.table.min() >= 0:
        return int(stage.table.max()).bit_length()
    return stage.output.format.width


def _tables(device: Device) -> Iterator[tuple[str, Mutant]]:
    """List the errors in a stage's memories, and in their addresses."""
    (stage,) = device.stages
    frame = device.plan.frame
    folding = device.plan.stages[device.output.name]
    if _calls(device, Memory, "elaborate"):
        yield "reads the next word", mutants.reads_next_word
    if component_for(stage).tables(stage, folding):
        yield "has one entry off by one", mutants.wrong_entry(*stage.visible_entry(frame))

    zeros = [np.zeros(frame.shape(wire), int) for wire in stage.inputs]
    use = stage.table_use(folding.lanes_out, *zeros)
    formats = [format for *_, format in _calls(device, Pipeline, "round_and_saturate")]
    rounds_an_address = any(format is not stage.output.format for format in formats)
    if use and rounds_an_address:
        for limit in beyond(use.possible, 0, use.entries - 1):
            yield f"wraps its address at the {limit} limit", mutants.wraps(limit, of_output=False)


def _control(device: Device) -> Iterator[tuple[str, Mutant]]:
    """List the errors in a stage's counters, and in its reflection at the picture's edges."""
    for index, (_, _, name, length, _) in enumerate(_calls(device, Counter, "__init__")):
        if length > 1:
            yield f"counter {index}, {name}, wraps early", mutants.counts_one_short(index)

    reflected_sides = dict.fromkeys(_calls(device, Grid, "sources"))  # each once, in order
    for grid, side in reflected_sides:
        across = side == device.plan.frame.width
        if grid.margin:
            edge = "left" if across else "top"
            yield f"reflects wrongly at the {edge}", mutants.skips_edge_pixel(side, at_start=True)
        overhang = grid.count(side) * grid.stride - side
        if overhang:
            edge = "right" if across else "bottom"
            yield f"reflects wrongly at the {edge}", mutants.skips_edge_pixel(side, at_start=False)
