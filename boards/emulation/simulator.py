"""A system in Verilator, with each clock's pins gathered into a word in and a word out."""

import ctypes
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from amaranth import Cat, ClockDomain, Instance, Module, Signal
from amaranth.hdl import Fragment
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.vendor.conversion import to_verilog
from ...hw.vendor.platforms import PLATFORMS
from ...model.support.errors import JotnetError
from ...sim.testbench.chip_models import chip_models
from ...sim.tools.verilator import compile_library
from ..camera import CameraSystem
from ..systems import SerialSystem, System, UsbSystem

DOMAINS = ("sync", "sensor", "pixel", "shift", "usb", "memory")
RESET, UART_LOW = 1, 2
"""The bits of the word into ``sync``. The word out of it is the UART's line."""
_PORTS = {"clock": In(1), "in": In(64), "out": Out(64)}


class _Pins(wiring.Component):
    """The system, with ``clock<n>``, ``in<n>`` and ``out<n>`` for the nth of ``DOMAINS``."""

    def __init__(self, system: System, family: str) -> None:
        self.system, self.family, numbers = system, family, range(len(DOMAINS))
        super().__init__({f"{name}{n}": kind for n in numbers for name, kind in _PORTS.items()})

    def elaborate(self, platform: Any) -> Module:
        m, system, clocks, stimulus, recorded = Module(), self.system, {}, {}, {}
        for number, name in enumerate(DOMAINS):
            m.domains += (domain := ClockDomain(name, reset_less=name == "sensor"))
            clocks[name], pins, recorded[name] = (getattr(self, f"{n}{number}") for n in _PORTS)
            m.d.comb += domain.clk.eq(clocks[name])
            # Through a register, so that the pins change just after their clock's edge.
            stimulus[name] = Signal(64, name=f"{name}_pins", reset_less=True)
            m.d[name] += stimulus[name].eq(pins)
            if name in ("sync", "usb"):
                m.d.comb += domain.rst.eq(stimulus["sync"][0])
        m.submodules.system = Fragment.get(system, system.design.fitted(PLATFORMS[self.family]))

        if isinstance(system, SerialSystem):
            m.d.comb += system.uart_rx.eq(~stimulus["sync"][1])
            m.d.comb += recorded["sync"].eq(system.uart_tx)
        if isinstance(system, CameraSystem):
            port = Cat(system.sensor.valid, system.sensor.p.start, system.sensor.p.data)
            m.d.comb += [port.eq(stimulus["sensor"]), recorded["shift"].eq(Cat(system.tmds))]
            m.submodules.sdram = _sdram(system.sdram, clocks["memory"])
        if isinstance(system, UsbSystem):
            ulpi, phy, nxt, busy = system.ulpi, stimulus["usb"], Signal(), Signal()
            data, stp = Signal(8), Signal()
            m.d.usb += [data.eq(ulpi.data_out), stp.eq(ulpi.stp)]  # the I/O cells' registers
            link = {"i_dir": ulpi.dir, "i_stp": stp, "i_data": data, "o_nxt": nxt}
            m.submodules.phy = Instance("ulpi_sink", i_clk=clocks["usb"], **link, o_busy=busy)
            m.d.comb += [Cat(ulpi.data_in, ulpi.dir).eq(phy), ulpi.nxt.eq(phy[9] | nxt)]
            m.d.comb += recorded["usb"].eq(Cat(data, nxt & ~stp, busy & stp))
        return m


def _sdram(pins: Any, clock: Signal) -> Instance:
    control = {f"i_{n}": getattr(pins, n) for n in ("command", "bank", "address", "masked")}
    bus = {"i_data_in": pins.data_out, "i_data_oe": pins.data_oe, "o_data_out": pins.data_in}
    return Instance("sdram_chip", i_clk=clock, **control, **bus)


class _Clock(ctypes.Structure):
    _fields_ = (
        ("half_period", ctypes.c_int64),
        ("next_edge", ctypes.c_int64),
        ("stimulus", ctypes.c_void_p),
        ("stimulus_length", ctypes.c_int64),
        ("recorded", ctypes.c_void_p),
        ("cycles", ctypes.c_int64),
    )


class BoardSimulator:
    """Runs only the clocks in ``mhz``, which may change between runs. Time is in picoseconds."""

    def __init__(self, system: System, family: str, progress: bool = False) -> None:
        here = Path(__file__).parent
        sources = {name: (here / name).read_text() for name in ("harness.cpp", "chips.sv")}
        sources["blocks.sv"] = chip_models()
        sources["board.v"] = to_verilog(_Pins(system, family), "board")
        self._library = ctypes.CDLL(str(compile_library(sources, "board", progress)))
        self._library.sim_open.restype = ctypes.c_void_p
        self.system, self.mhz = system, system.clocks(system.design)
        self._handle: ctypes.c_void_p | None = None
        self.power_up()

    def power_up(self) -> None:
        """Start again, from the bitstream's own state."""
        self.close()
        self._handle, self.now = ctypes.c_void_p(self._library.sim_open()), 0
        self._clocks = (_Clock * len(DOMAINS))()
        self.press_reset()

    def close(self) -> None:
        if self._handle:
            self._library.sim_close(self._handle)
        self._handle = None

    def press_reset(self) -> None:
        self.run(16, "sync", {"sync": np.array([RESET] * 12 + [0])})

    def period(self, domain: str) -> int:
        return 2 * round(5e5 / self.mhz[domain])

    def run(
        self, cycles: int, domain: str, stimulus: Mapping[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Run some cycles of one domain. A word stays on its pins until the next is driven."""
        span, words, recorded = cycles * self.period(domain), {}, {}
        for name, clock in (clocks := dict(zip(DOMAINS, self._clocks, strict=True))).items():
            clock.half_period = self.period(name) // 2 if name in self.mhz else 0
            if clock.half_period:
                words[name] = np.ascontiguousarray(stimulus.get(name, ()), np.uint64)
                recorded[name] = np.empty(span // self.period(name) + 2, np.uint64)
                clock.stimulus, clock.stimulus_length = words[name].ctypes.data, len(words[name])
                clock.recorded, clock.cycles = recorded[name].ctypes.data, 0
                clock.next_edge = max(clock.next_edge, self.now)
        self.now += span
        if self._library.sim_run(self._handle, self._clocks, ctypes.c_int64(self.now)):
            raise JotnetError("the emulated board violated a chip's protocol, as printed above")
        return {name: all_[: clocks[name].cycles] for name, all_ in recorded.items()}
