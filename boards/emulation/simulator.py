"""A whole system in Verilator, driven at its pins."""

import ctypes
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...hw.vendor.conversion import to_verilog
from ...model.support.arrays import as_picture
from ...model.support.errors import JotnetError
from ...sim.testbench.chip_models import chip_models
from ...sim.tools.verilator import compile_library
from ..systems import System
from .bench import DOMAINS, RESET, Bench

_RESET_CYCLES = 12  # that the button is held
_RELEASE_CYCLES = 4  # that pass after it


class _Clock(ctypes.Structure):
    """Mirrors ``Clock`` in ``harness.cpp``."""

    _fields_ = (
        ("half_period", ctypes.c_int64),
        ("next_edge", ctypes.c_int64),
        ("stimulus", ctypes.c_void_p),
        ("stimulus_length", ctypes.c_int64),
        ("recorded", ctypes.c_void_p),
        ("cycles", ctypes.c_int64),
    )


class _Probe(ctypes.Structure):
    """Mirrors ``Probe`` in ``harness.cpp``."""

    _fields_ = (("recorded", ctypes.c_void_p), ("beats", ctypes.c_int64))


class BoardSimulator:
    """Compiles a system, and runs it. ``Bench`` says what each domain's words mean.

    Only the clocks in ``mhz`` run, and those may change between runs. ``now`` is in picoseconds.
    """

    def __init__(self, system: System, family: str, progress: bool = False) -> None:
        here = Path(__file__).parent
        sources = {name: (here / name).read_text() for name in ("harness.cpp", "chips.sv")}
        sources["blocks.sv"] = chip_models()
        sources["board.v"] = to_verilog(Bench(system, family), "board")
        self._library = ctypes.CDLL(str(compile_library(sources, "board", progress)))
        self._library.sim_open.restype = ctypes.c_void_p
        self.system = system
        self.mhz = system.clocks(system.design)
        self._handle: ctypes.c_void_p | None = None
        self.power_up()

    def power_up(self) -> None:
        """Start again, from the bitstream's own state."""
        self.close()
        self._handle = ctypes.c_void_p(self._library.sim_open())
        self.now = 0
        self._clocks = (_Clock * len(DOMAINS))()
        self._beats: list[np.ndarray] | None = None
        self.press_reset()

    def close(self) -> None:
        """Free the simulation. ``power_up`` makes a new one."""
        if self._handle:
            self._library.sim_close(self._handle)
        self._handle = None

    def press_reset(self) -> None:
        """Press the reset button, and let it go."""
        words = np.array([RESET] * _RESET_CYCLES + [0])
        self.run(_RESET_CYCLES + _RELEASE_CYCLES, "sync", {"sync": words})

    def period(self, domain: str) -> int:
        """A clock's period, in an even number of picoseconds."""
        return 2 * round(1e6 / 2 / self.mhz[domain])

    def record_pictures(self) -> None:
        """Keep the pixels that a camera's core makes of its sensor's frames, until ``power_up``."""
        self._beats = [self._room_for_beats(0)]

    def pictures(self) -> np.ndarray:
        """Return the whole pictures recorded so far, as the core's integers."""
        assert self._beats is not None
        plan = self.system.design.plan
        frame = plan.frame
        beats = np.concatenate(self._beats)
        frame_beats = frame.height * frame.line_beats
        frames = len(beats) // frame_beats
        shape = frame.padded_shape(plan.datapath.output)
        padded = beats[: frames * frame_beats].reshape(frames, *shape)
        return as_picture(padded[:, :, : frame.width])

    def run(
        self, cycles: int, domain: str, stimulus: Mapping[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Run for some cycles of one domain, and return each running domain's words out.

        ``stimulus`` has a domain's words in, one a cycle. The last stays until another is driven.
        """
        span = cycles * self.period(domain)
        clocks = dict(zip(DOMAINS, self._clocks, strict=True))
        driven = {}  # keeps the arrays alive while the harness points at them
        recorded = {}
        for name, clock in clocks.items():
            if name not in self.mhz:
                clock.half_period = 0
                continue
            driven[name] = np.ascontiguousarray(stimulus.get(name, ()), np.uint64)
            recorded[name] = np.empty(self._most_cycles(name, span), np.uint64)
            clock.half_period = self.period(name) // 2
            clock.next_edge = max(clock.next_edge, self.now)
            clock.stimulus = driven[name].ctypes.data
            clock.stimulus_length = len(driven[name])
            clock.recorded = recorded[name].ctypes.data
            clock.cycles = 0

        probe = _Probe()
        if self._beats is not None:
            beats = self._room_for_beats(self._most_cycles("sync", span))
            probe.recorded = beats.ctypes.data
        self.now += span
        until = ctypes.c_int64(self.now)
        if self._library.sim_run(self._handle, self._clocks, ctypes.byref(probe), until):
            raise JotnetError("the emulated board violated a chip's protocol, as printed above")
        if self._beats is not None:
            self._beats.append(beats[: probe.beats].copy())
        return {name: words[: clocks[name].cycles] for name, words in recorded.items()}

    def _most_cycles(self, domain: str, span: int) -> int:
        return span // self.period(domain) + 2

    def _room_for_beats(self, count: int) -> np.ndarray:
        plan = self.system.design.plan
        return np.empty((count, plan.lanes(plan.datapath.output)), np.int64)
