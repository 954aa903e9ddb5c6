"""The ECPIX-5. Its reset button restarts the core and USB, and LED 0 is the host's session."""

from amaranth import ClockDomain, Module, Signal, Value
from amaranth.build.plat import Platform

from ..links.ulpi import UlpiStart
from ..systems import UsbSystem
from .pins import bidirectional, drive, ecp5_output_register, read, request
from .pll import ecp5_pll, hold_in_reset

CRYSTAL_MHZ = 100
_START_STEP_SECONDS = 0.02
_HEARTBEAT_BITS = 5  # divides the PHY's clock until the core's can sample it


def ecpix5(system: UsbSystem, platform: Platform) -> Module:
    """Make the top module, with the system's clocks and pins."""
    m = Module()
    clocks = system.clocks(system.design)
    m.submodules.system = system
    m.domains.sync = core = ClockDomain()
    m.domains.usb = usb = ClockDomain()

    crystal = read(m, request(platform, "clk100"))
    locked = ecp5_pll(m, crystal, CRYSTAL_MHZ, clocks["sync"], core.clk)
    button = read(m, request(platform, "rst"))
    hold_in_reset(m, core, ~locked | button)
    drive(m, request(platform, "rgb_led", 0).g, system.host_active)
    _connect_phy(m, platform, system, crystal, usb)
    return m


def _connect_phy(
    m: Module, platform: Platform, system: UsbSystem, crystal: Value, usb: ClockDomain
) -> None:
    clocks = system.clocks(system.design)
    # Published pin lists disagree on whether the PHY gives the clock or takes it, so both work.
    resource = platform.lookup("ulpi")
    clock_pin = next(subsignal for subsignal in resource.ios if subsignal.name == "clk")
    clock_pin.ios[0].dir = "io"
    resource.attrs["SLEWRATE"] = "FAST"
    phy = request(platform, "ulpi")

    start = UlpiStart(round(clocks["sync"] * 1e6 * _START_STEP_SECONDS))
    m.submodules.start = start
    own_clock = Signal()
    ecp5_pll(m, crystal, CRYSTAL_MHZ, clocks["usb"], own_clock)
    divider = Signal(_HEARTBEAT_BITS, reset_less=True)
    m.d.usb += divider.eq(divider + 1)
    m.d.comb += usb.clk.eq(bidirectional(m, phy.clk, own_clock, start.drive))
    m.d.comb += start.heartbeat.eq(divider[-1])
    hold_in_reset(m, usb, ~start.ready)
    drive(m, phy.rst, start.reset_phy)

    ulpi = system.ulpi
    m.d.comb += ulpi.dir.eq(read(m, phy.dir))
    m.d.comb += ulpi.nxt.eq(read(m, phy.nxt))
    data_out = ecp5_output_register(m, ulpi.data_out, "usb")
    m.d.comb += ulpi.data_in.eq(bidirectional(m, phy.data, data_out, ~ulpi.dir))
    drive(m, phy.stp, ulpi.stp, "usb")
