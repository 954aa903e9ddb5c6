"""Unbounded proofs of the buffers, the patch stages and the AXI wrapper, with SymbiYosys."""

import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from importlib import util
from pathlib import Path
from types import SimpleNamespace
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
_OVERLAPPING, _TILED = (Frame(Grid(2, stride), height=2, width=2) for stride in (1, 2))
_PIXELS, _PATCHES = Wire("pixels", BIT), Wire("patches", BIT, 4, per_patch=True)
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
    """``holds`` for the part as it is built. ``fails_when_broken``: for each of its mutants."""

    name: str
    holds: bool
    fails_when_broken: bool


def _ordered(part: wiring.Component, order: Sequence[int]) -> _Subject:
    """``order`` lists, for each output of a block, the input that it is."""
    return StreamRules(part, np.eye(max(order) + 1, dtype=int)[:, order], _TIMEOUT), type(part)


def _stage(stage: stages.Stage, frame: Frame) -> _Subject:
    """The impulse response comes from the fixed-point model."""
    kind, shape = component_for(stage), frame.shape(stage.inputs[0])
    impulses = np.eye(frame.elements(stage.inputs[0]), dtype=np.int64).reshape(-1, *shape)
    response = np.stack([stage.run(frame, impulse).ravel() for impulse in impulses])
    part = kind(stage, frame, list(kind.choices(stage, frame))[-1])
    return StreamRules(part, response, _TIMEOUT), kind


def _identity_plan() -> Plan:
    same = stages.Lookup((_PIXELS,), Wire("same", BIT), np.arange(2))
    folding = Folding((1,), 1, _TILED.pixels)
    return Plan(Datapath(_TILED.grid, _PIXELS, (same,)), _TILED, {same.name: folding})


_PARTS: dict[str, Callable[[], _Subject]] = {
    "fifo": lambda: _ordered(Fifo(lanes_of(BIT, 1), 3), [0]),
    "replay": lambda: _ordered(ReorderBuffer(lanes_of(BIT, 1), 4, [(2, 1), (2, 2)]), [0, 2, 1, 3]),
    "gather": lambda: _ordered(WidthConverter(BIT, 1, 3), range(3)),
    "scatter": lambda: _ordered(WidthConverter(BIT, 3, 1), range(3)),
    "fork": lambda: _ordered(Fork(lanes_of(BIT, 1)), [0]),
    "patches": lambda: _stage(stages.Patches((_PIXELS,), _PATCHES), _OVERLAPPING),
    "patches-tiled": lambda: _stage(stages.Patches((_PIXELS,), _PATCHES), _TILED),
}
# Buffers are shallow, to keep the states few. The `outlet` proofs have the depths that cores build.
_platform = partial(SimpleNamespace, family=Ecp5.family, smallest_ram=2, output_fifo_depth=2)
_ECP5, _ICE40 = _platform(), _platform(family=Ice40.family)
PROOFS: dict[str, tuple[Callable[[], _Subject], SimpleNamespace]] = {
    **{name: (make, _ECP5) for name, make in _PARTS.items()},
    # With its three output FIFOs, overlap or a wider frame has too many states to search.
    "overlap-add": (lambda: _stage(_OVERLAP_ADD, replace(_TILED, width=1)), _ECP5),
    **{f"{name}-ice40": (make, _ICE40) for name, make in _PARTS.items()},
    "overlap-add-ice40": (lambda: _stage(_OVERLAP_ADD, _OVERLAPPING), _ICE40),
    "overlap-add-tiled-ice40": (lambda: _stage(_OVERLAP_ADD, _TILED), _ICE40),
    **{
        name: (lambda: _ordered(WidthConverter(BIT, 1, 1), [0]), _platform(output_fifo_depth=n))
        for name, n in {"outlet": 8, "outlet-16": 16, "outlet-32": 32, "outlet-64": 64}.items()
    },
    "axi": (lambda: (_ordered(WellFramed(_identity_plan()), [0])[0], AxiCore), _ECP5),
    "axi-framing": (lambda: (AnyFraming(_identity_plan()), Lookup), _ECP5),
}
# A reflection that skips the edge pixel, and each accumulator bypassed.
_REFLECTION = [lambda _: patch.object(Grid, "sources", return_value=np.array([1, 0, 1, 0]))]
_DATA_MUTANTS: dict[str, Sequence[Callable]] = {
    **dict.fromkeys(["patches", "patches-ice40"], _REFLECTION),
    "overlap-add-ice40": [
        lambda part: patch.object(part, "_sum_across", lambda m, p, values, *_: values),
        lambda part: patch.object(part, "_sum_down", lambda m, p, values, *_: values[:1]),
    ],
}


@checked
def prove(only: Sequence[str] = (), *, progress: bool = False) -> list[Proof]:
    """Prove each part, or ``only`` some, and see each proof fail on the part's mutants."""
    for name in only:
        require_choice("the proof", name, PROOFS)
    names, environment = list(only or PROOFS), _environment()
    groups = [list(_designs(name)) for name in names]
    designs = [design for group in groups for design in group]
    ends = iter(map_threads(lambda text: _holds(text, environment), designs, "proving", progress))
    verdicts = [[next(ends) for _ in group] for group in groups]
    return [Proof(name, v[0], not any(v[1:])) for name, v in zip(names, verdicts, strict=True)]


def _designs(name: str) -> Iterator[str]:
    """The part unmutated, and then with each mutant."""
    make, platform = PROOFS[name]
    stall = mutants.ignores_a_reader if name == "fork-ice40" else mutants.never_stalls_input
    for mutant in (None, stall, *_DATA_MUTANTS.get(name, [])):
        rules, kind = make()
        with mutants.injecting(kind, mutant) if mutant else nullcontext():
            design = rtlil.convert(rules, platform=platform, emit_src=False)
        yield design


def _environment() -> dict[str, str]:
    """SymbiYosys runs these commands through ``sh``, so they are quoted."""
    package = util.find_spec("pyosys")
    if not package or not package.origin:
        raise JotnetError(
            "the proofs need ABC. In a checkout of jotnet, run: pip install '.[formal]'"
        )
    abc = str(Path(package.origin).with_name("yosys-abc"))
    solver = shlex.join([sys.executable, "-I", bdd_solver.__file__, abc])
    return {**os.environ, "YOSYS": shlex.quote(find_tool("yosys")), "SUPROVE": solver}


def _holds(design: str, environment: dict[str, str]) -> bool:
    """False only for a counterexample. Any other ending is an error."""
    with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
        Path(scratch, "top.il").write_text(design)
        Path(scratch, "top.sby").write_text(_TASK)
        command = [find_tool("sby"), "top.sby"]
        ran = subprocess.run(command, cwd=scratch, env=environment, text=True, capture_output=True)
        for verdict in ("PASS", "FAIL"):
            if f"DONE ({verdict}," in ran.stdout:
                return verdict == "PASS"
    ending = (ran.stdout + ran.stderr).splitlines()[-10:]
    raise JotnetError("SymbiYosys failed:\n" + "\n".join(ending))
