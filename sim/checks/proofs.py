"""Unbounded proofs of the buffers' and the shell's handshakes, with SymbiYosys."""

import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import util
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from amaranth.back import rtlil
from amaranth.lib import wiring

from ...hw.export.axi import AxiCore
from ...hw.planning import Plan
from ...hw.stages import component_for
from ...hw.stages.base import Folding
from ...hw.stages.lookup import Lookup
from ...hw.stream import buffers, output_fifo
from ...hw.stream.buffers import Fifo, ReorderBuffer
from ...hw.stream.lanes import lanes_of
from ...hw.stream.routing import Fork, WidthConverter
from ...hw.vendor.platforms import PLATFORMS
from ...hw.vendor.yowasp import find_tool
from ...model.fixed import stages
from ...model.fixed.datapath import Datapath
from ...model.fixed.front_end import BIT
from ...model.fixed.wires import Frame, Wire
from ...model.network.patches import Grid
from ...model.support.errors import JotnetError, require_choice
from ...model.support.threads import map_threads
from ..tools import bdd_solver
from . import mutants
from .axi_rules import AnyFraming, WellFramed
from .stream_rules import StreamRules

_PATIENCE = 31  # cycles, within which whatever is due must come
_FRAME = Frame(Grid(2, 2), height=2, width=2)
_COLUMN = Frame(_FRAME.grid, height=2, width=1)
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
    """``holds`` for the part as it is built. ``fails_when_broken``: with a stall left out."""

    name: str
    holds: bool
    fails_when_broken: bool


def _moving(part: wiring.Component, order: Sequence[int]) -> tuple[wiring.Component, type]:
    """``order`` lists, for each output of a block, the input that it is."""
    return StreamRules(part, np.eye(max(order) + 1, dtype=int)[:, order], _PATIENCE), type(part)


def _stage(stage: stages.Stage, frame: Frame = _FRAME) -> tuple[wiring.Component, type]:
    """What each input does to the outputs comes from the twin."""
    kind, shape = component_for(stage), frame.shape(stage.inputs[0])
    impulses = np.eye(frame.elements(stage.inputs[0]), dtype=np.int64).reshape(-1, *shape)
    response = np.stack([stage.run(frame, impulse).ravel() for impulse in impulses])
    part = kind(stage, frame, list(kind.choices(stage, frame))[-1])
    return StreamRules(part, response, _PATIENCE), kind


def _passing() -> Plan:
    same = stages.Lookup((_PIXELS,), Wire("same", BIT), np.arange(2))
    folding = Folding((1,), 1, _FRAME.pixels)
    return Plan(Datapath(_FRAME.grid, _PIXELS, (same,)), _FRAME, {same.name: folding})


_PARTS: dict[str, Callable[[], tuple[wiring.Component, type]]] = {
    "fifo": lambda: _moving(Fifo(lanes_of(BIT, 1), 3), [0]),
    "replay": lambda: _moving(ReorderBuffer(lanes_of(BIT, 1), 4, [(2, 1), (2, 2)]), [0, 2, 1, 3]),
    "gather": lambda: _moving(WidthConverter(BIT, 1, 3), range(3)),
    "scatter": lambda: _moving(WidthConverter(BIT, 3, 1), range(3)),
    "fork": lambda: _moving(Fork(lanes_of(BIT, 1)), [0]),
    "patches": lambda: _stage(stages.Patches((_PIXELS,), _PATCHES)),
    "overlap-add": lambda: _stage(_OVERLAP_ADD),
}
_AXI: dict[str, Callable[[], tuple[wiring.Component, type]]] = {
    "outlet": lambda: _moving(WidthConverter(BIT, 1, 1), [0]),
    "axi": lambda: (_moving(WellFramed(_passing()), [0])[0], AxiCore),
    "axi-framing": lambda: (AnyFraming(_passing()), Lookup),
}
PROOFS: dict[str, tuple[Callable, Any]] = {
    **{name: (make, None) for name, make in (_PARTS | _AXI).items()},
    # With its three small FIFOs, a wider frame has too many states to search.
    "overlap-add": (lambda: _stage(_OVERLAP_ADD, _COLUMN), None),
    **{f"{name}-ice40": (make, PLATFORMS["ice40"]) for name, make in _PARTS.items()},
}


def prove(only: Sequence[str] = (), *, progress: bool = False) -> list[Proof]:
    """Prove each part, or ``only`` some, and see each proof fail on a part that is broken."""
    for name in only:
        require_choice("the proof", name, PROOFS)
    names, environment = list(only or PROOFS), _environment()
    designs = [_design(name, broken) for name in names for broken in (False, True)]
    held = map_threads(lambda text: _holds(text, environment), designs, "proving", progress)
    return [Proof(name, held[2 * n], not held[2 * n + 1]) for n, name in enumerate(names)]


def _design(name: str, broken: bool) -> str:
    """Buffers are made shallow, to keep the states few. ``outlet`` has one at its true depth."""
    make, platform = PROOFS[name]
    with ExitStack() as stack:
        stack.enter_context(patch.object(buffers, "SMALLEST_RAM", 2))
        if name != "outlet":
            stack.enter_context(patch.object(output_fifo, "address_bits", lambda latency: 1))
        rules, kind = make()
        if broken:
            unbuffered = kind is Fork and platform
            fault = mutants.ignores_a_reader if unbuffered else mutants.never_stalls_input
            stack.enter_context(mutants.injecting(kind, fault))
        return rtlil.convert(rules, platform=platform, emit_src=False)


def _environment() -> dict[str, str]:
    """SymbiYosys hands these commands to a shell."""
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
