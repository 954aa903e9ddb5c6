"""The iCEBreaker. Its button resets it, and the green LED is the host's session."""

from functools import partial
from typing import Any

from amaranth import ClockDomain, Module

from ..systems import SerialSystem
from .pins import drive, read
from .pll import hold_in_reset, ice40_pll

CRYSTAL_MHZ = 12


def icebreaker(system: SerialSystem, platform: Any) -> Module:
    m = Module()
    request, mhz = partial(platform.request, dir="-"), system.design.clock_mhz
    m.submodules.system = system
    m.domains.sync = core = ClockDomain()
    locked = ice40_pll(m, request("clk12"), CRYSTAL_MHZ, mhz, core.clk)
    platform.add_clock_constraint(core.clk, mhz * 1e6)
    hold_in_reset(m, core, ~locked | read(m, request("button", 0)))

    uart = request("uart")
    m.d.comb += system.uart_rx.eq(read(m, uart.rx))
    drive(m, uart.tx, system.uart_tx)
    drive(m, request("led_g", 0), system.host_active)
    return m
