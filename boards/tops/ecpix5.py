"""The ECPIX-5. Its reset button restarts the core and USB, and LED 0 is the host's session."""

from functools import partial
from typing import Any

from amaranth import ClockDomain, Module, Signal

from ..links.ulpi import UlpiStart
from ..systems import UsbSystem
from .pins import bidirectional, drive, ecp5_output_register, read
from .pll import ecp5_pll, hold_in_reset

CRYSTAL_MHZ = 100
_START_STEP_SECONDS = 0.02


def ecpix5(system: UsbSystem, platform: Any) -> Module:
    m = Module()
    request, clocks = partial(platform.request, dir="-"), system.clocks(system.design)
    m.submodules.system = system
    m.domains.sync = core = ClockDomain()
    m.domains.usb = usb = ClockDomain()
    crystal = read(m, request("clk100"))
    locked = ecp5_pll(m, crystal, CRYSTAL_MHZ, clocks["sync"], core.clk)
    hold_in_reset(m, core, ~locked | read(m, request("rst")))
    drive(m, request("rgb_led", 0).g, system.host_active)

    # Published pin lists disagree on whether the PHY gives the clock or takes it, so both work.
    next(s for s in platform.lookup("ulpi").ios if s.name == "clk").ios[0].dir = "io"
    platform.lookup("ulpi").attrs["SLEWRATE"] = "FAST"
    phy, ulpi, own_clock = request("ulpi"), system.ulpi, Signal()
    m.submodules.start = start = UlpiStart(round(clocks["sync"] * 1e6 * _START_STEP_SECONDS))
    ecp5_pll(m, crystal, CRYSTAL_MHZ, clocks["usb"], own_clock)
    divider = Signal(5, reset_less=True)
    m.d.usb += divider.eq(divider + 1)
    m.d.comb += usb.clk.eq(bidirectional(m, phy.clk, own_clock, start.drive))
    m.d.comb += start.heartbeat.eq(divider[-1])
    hold_in_reset(m, usb, ~start.ready)
    drive(m, phy.rst, start.reset_phy)

    m.d.comb += [ulpi.dir.eq(read(m, phy.dir)), ulpi.nxt.eq(read(m, phy.nxt))]
    data_out = ecp5_output_register(m, ulpi.data_out, "usb")
    m.d.comb += ulpi.data_in.eq(bidirectional(m, phy.data, data_out, ~ulpi.dir))
    drive(m, phy.stp, ulpi.stp, "usb")
    return m
