"""The iCEBreaker. Its button resets it, and the green LED is the host's session."""

from amaranth import ClockDomain, Module
from amaranth.build.plat import Platform

from ..systems import SerialSystem
from .pins import drive, read, request
from .pll import hold_in_reset, ice40_pll

CRYSTAL_MHZ = 12


def icebreaker(system: SerialSystem, platform: Platform) -> Module:
    """Make the top module, with the system's clock and pins."""
    m = Module()
    mhz = system.design.clock_mhz
    m.submodules.system = system
    m.domains.sync = core = ClockDomain()

    locked = ice40_pll(m, request(platform, "clk12"), CRYSTAL_MHZ, mhz, core.clk)
    platform.add_clock_constraint(core.clk, mhz * 1e6)
    button = read(m, request(platform, "button", 0))
    hold_in_reset(m, core, ~locked | button)

    uart = request(platform, "uart")
    m.d.comb += system.uart_rx.eq(read(m, uart.rx))
    drive(m, uart.tx, system.uart_tx)
    drive(m, request(platform, "led_g", 0), system.host_active)
    return m
