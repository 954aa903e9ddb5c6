"""Unbounded proofs of the buffers, the patch stages and the AXI wrapper, with SymbiYosys."""

import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from importlib import util
from itertools import islice
from pathlib import Path
from unittest.mock import patch

import numpy as np
from amaranth.back import rtlil
from amaranth.lib import wiring

from ...hw.export.axi import AxiCore
from ...hw.planning import Plan
from ...hw.stages import component_for
from ...hw.stages.base import Folding
from ...hw.stages.lookup import Lookup
from ...hw.stream.buffers import Fifo, ReorderBuffer
from ...hw.stream.lanes import lanes_of
from ...hw.stream.routing import Fork, WidthConverter
from ...hw.vendor.ecp5 import Ecp5
from ...hw.vendor.ice40 import Ice40
from ...hw.vendor.yowasp import find_tool
from ...model.fixed import stages
from ...model.fixed.datapath import Datapath
from ...model.fixed.front_end import BIT
from ...model.fixed.wires import Frame, Wire
from ...model.network.patches import Grid
from ...model.support.arguments import checked
from ...model.support.errors import JotnetError, require_choice
from ...model.support.threads import map_threads
from ..tools import bdd_solver
from . import mutants
from .axi_rules import AnyFraming, WellFramed
from .stream_rules import StreamRules

_Subject = tuple[wiring.Component, type]  # the assertions around a part, and the class to mutate
_TIMEOUT = 31  # cycles, within which whatever is due must come
_LOG_LINES = 10  # the end of SymbiYosys's output, which holds the cause of a failure
_OVERLAPPING = Frame(Grid(2, 1), height=2, width=2)
_TILED = Frame(Grid(2, 2), height=2, width=2)
_PIXELS = Wire("pixels", BIT)
_PATCHES = Wire("patches", BIT, 4, per_patch=True)
_BITS = lanes_of(BIT, 1)
_TO_PATCHES = stages.Patches((_PIXELS,), _PATCHES)
_OVERLAP_ADD = stages.OverlapAdd((_PATCHES,), _PIXELS)
_TASK = """
[options]
mode prove
aigsmt none

[engines]
aiger suprove

[script]
read_rtlil top.il
prep -flatten -top top
delete -port top/rst
connect -set rst 1'0

[files]
top.il
"""


@dataclass(frozen=True)
class Proof:
    """Whether a proof ``holds`` for a part as it is built, and fails for each of its mutants."""

    name: str
    holds: bool
    fails_when_broken: bool


@dataclass(frozen=True)
class _ProofPlatform:
    """Stands in for a chip. Its buffers are shallow, to keep the states few."""

    family: str
    smallest_ram: int = 2
    output_fifo_depth: int = 2


def _ordered(part: wiring.Component, order: Sequence[int]) -> _Subject:
    """Assert that a part reorders. ``order`` lists, for each output of a block, its input."""
    identity = np.eye(max(order) + 1, dtype=int)
    return StreamRules(part, identity[:, order], _TIMEOUT), type(part)


def _stage(stage: stages.Stage, frame: Frame) -> _Subject:
    """Assert that a stage's gateware has the impulse response of its fixed-point model."""
    (source,) = stage.inputs
    impulses = np.eye(frame.elements(source), dtype=np.int64).reshape(-1, *frame.shape(source))
    response = np.stack([stage.run(frame, impulse).ravel() for impulse in impulses])
    kind = component_for(stage)
    foldings = list(kind.choices(stage, frame))
    part = kind(stage, frame, foldings[-1])
    return StreamRules(part, response, _TIMEOUT), kind


def _outlet() -> _Subject:
    """Assert that the output FIFO, behind a part that does nothing, passes samples on."""
    return _ordered(WidthConverter(BIT, 1, 1), [0])


def _axi() -> _Subject:
    rules, _ = _ordered(WellFramed(_identity_plan()), [0])
    return rules, AxiCore


def _axi_framing() -> _Subject:
    return AnyFraming(_identity_plan()), Lookup


def _identity_plan() -> Plan:
    same = stages.Lookup((_PIXELS,), Wire("same", BIT), np.arange(2))
    folding = Folding((1,), 1, _TILED.pixels)
    return Plan(Datapath(_TILED.grid, _PIXELS, (same,)), _TILED, {same.name: folding})


_PARTS: dict[str, Callable[[], _Subject]] = {
    "fifo": lambda: _ordered(Fifo(_BITS, 3), [0]),
    "replay": lambda: _ordered(ReorderBuffer(_BITS, 4, [(2, 1), (2, 2)]), [0, 2, 1, 3]),
    "gather": lambda: _ordered(WidthConverter(BIT, 1, 3), range(3)),
    "scatter": lambda: _ordered(WidthConverter(BIT, 3, 1), range(3)),
    "fork": lambda: _ordered(Fork(_BITS), [0]),
    "patches": partial(_stage, _TO_PATCHES, _OVERLAPPING),
    "patches-tiled": partial(_stage, _TO_PATCHES, _TILED),
}
_ECP5 = _ProofPlatform(Ecp5.family)
_ICE40 = _ProofPlatform(Ice40.family)
PROOFS: dict[str, tuple[Callable[[], _Subject], _ProofPlatform]] = {
    **{name: (make, _ECP5) for name, make in _PARTS.items()},
    # With its three output FIFOs, overlap or a wider frame has too many states to search.
    "overlap-add": (partial(_stage, _OVERLAP_ADD, replace(_TILED, width=1)), _ECP5),
    **{f"{name}-ice40": (make, _ICE40) for name, make in _PARTS.items()},
    "overlap-add-ice40": (partial(_stage, _OVERLAP_ADD, _OVERLAPPING), _ICE40),
    "overlap-add-tiled-ice40": (partial(_stage, _OVERLAP_ADD, _TILED), _ICE40),
    # Cores build these depths, from 16 up.
    "outlet": (_outlet, replace(_ECP5, output_fifo_depth=8)),
    "outlet-16": (_outlet, replace(_ECP5, output_fifo_depth=16)),
    "outlet-32": (_outlet, replace(_ECP5, output_fifo_depth=32)),
    "outlet-64": (_outlet, replace(_ECP5, output_fifo_depth=64)),
    "axi": (_axi, _ECP5),
    "axi-framing": (_axi_framing, _ECP5),
}


def _skips_the_edge(part: wiring.Component) -> AbstractContextManager:
    """Make the reflection at a frame's edge skip the edge pixel."""
    return patch.object(Grid, "sources", return_value=np.array([1, 0, 1, 0]))


def _never_sums_across(part: wiring.Component) -> AbstractContextManager:
    return patch.object(part, "_sum_across", lambda m, pipeline, values, *_: values)


def _never_sums_down(part: wiring.Component) -> AbstractContextManager:
    return patch.object(part, "_sum_down", lambda m, pipeline, values, *_: values[:1])


_DATA_MUTANTS: dict[str, Sequence[mutants.Mutant]] = {
    "patches": [_skips_the_edge],
    "patches-ice40": [_skips_the_edge],
    "overlap-add-ice40": [_never_sums_across, _never_sums_down],
}


@checked
def prove(only: Sequence[str] = (), *, progress: bool = False) -> list[Proof]:
    """Prove each part, or ``only`` some, and see each proof fail on the part's mutants."""
    for name in only:
        require_choice("the proof", name, PROOFS)
    names = list(only or PROOFS)
    holds = partial(_holds, environment=_environment())
    groups = [list(_designs(name)) for name in names]
    designs = [design for group in groups for design in group]
    verdicts = iter(map_threads(holds, designs, "proving", progress))
    proofs = []
    for name, group in zip(names, groups, strict=True):
        as_built, *mutated = islice(verdicts, len(group))
        proofs.append(Proof(name, holds=as_built, fails_when_broken=not any(mutated)))
    return proofs


def _designs(name: str) -> Iterator[str]:
    """Yield a proof's RTLIL: first with the part as it is built, and then with each mutant."""
    make, platform = PROOFS[name]
    stall = mutants.ignores_a_reader if name == "fork-ice40" else mutants.never_stalls_input
    for mutant in (None, stall, *_DATA_MUTANTS.get(name, [])):
        rules, kind = make()
        with mutants.injecting(kind, mutant) if mutant else nullcontext():
            design = rtlil.convert(rules, platform=platform, emit_src=False)
        yield design


def _environment() -> dict[str, str]:
    """Tell SymbiYosys where Yosys and the solver are."""
    package = util.find_spec("pyosys")
    if not package or not package.origin:
        raise JotnetError(
            "the proofs need ABC. In a checkout of jotnet, run: pip install '.[formal]'"
        )
    abc = str(Path(package.origin).with_name("yosys-abc"))
    # SymbiYosys runs these commands through `sh`, so they are quoted.
    solver = shlex.join([sys.executable, "-I", bdd_solver.__file__, abc])
    return {**os.environ, "YOSYS": shlex.quote(find_tool("yosys")), "SUPROVE": solver}


def _holds(design: str, environment: dict[str, str]) -> bool:
    """Return True for a proof and False for a counterexample. Any other ending is an error."""
    with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
        Path(scratch, "top.il").write_text(design)
        Path(scratch, "top.sby").write_text(_TASK)
        command = [find_tool("sby"), "top.sby"]
        ran = subprocess.run(command, cwd=scratch, env=environment, text=True, capture_output=True)
    if "DONE (PASS," in ran.stdout:
        return True
    if "DONE (FAIL," in ran.stdout:
        return False
    ending = (ran.stdout + ran.stderr).splitlines()[-_LOG_LINES:]
    raise JotnetError("SymbiYosys failed:\n" + "\n".join(ending))
