"""The serial system on any platform, from its own clock, reset button and UART."""

import re

from amaranth import ClockDomain, Const, Module, Value
from amaranth.build import Attrs, Pins, Resource, ResourceError, Subsignal
from amaranth.build.plat import Platform
from amaranth.build.res import PortGroup

from ...hw.vendor.parts import Family
from ...model.support.errors import JotnetError
from ..systems import SerialSystem
from .pins import drive, read, request
from .pll import ClockSource, ecp5_pll, hold_in_reset, ice40_pll, xilinx_pll

# An UltraPlus has one PLL, which takes over this pad of each package.
_PLL_PADS = {("SG48", "35"), ("UWG30", "B3")}
# Each family's attribute for a pin's standard, and its name for 3.3 V.
_IO_STANDARDS = {
    "ecp5": ("IO_TYPE", "LVCMOS33"),
    "ice40": ("IO_STANDARD", "SB_LVCMOS"),
    "gowin": ("IO_TYPE", "LVCMOS33"),
    "xilinx": ("IOSTANDARD", "LVCMOS33"),
    "intel": ("io_standard", "3.3-V LVTTL"),
}
_PACKAGE_PIN = r"[A-Z]{0,2}\d{1,3}"
_STANDARD = r"\w[\w. -]*"


def crystal_of(platform: Platform) -> Resource | None:
    """Find the clock that comes in on a pin: the default one, or else the first."""
    clocks = [resource for resource in platform.resources.values() if resource.clock]
    default = [resource for resource in clocks if resource.name == platform.default_clk]
    return next(iter(default or clocks), None)


def has_uart(platform: Platform) -> bool:
    return ("uart", 0) in platform.resources


def uart_example(platform: Platform) -> str:
    """Give two pins in the way that ``uart=`` names them."""
    pins = list(platform._conn_pins)[:2]
    return ",".join(pins) if len(pins) == 2 else "A1,A2"


def serial_top(
    system: SerialSystem, platform: Platform, family: Family, clock: ClockSource, uart: str | None
) -> Module:
    """Make the top module. ``uart`` names two pins, in place of the platform's own UART."""
    m = Module()
    m.submodules.system = system
    m.domains.sync = core = ClockDomain()
    unlocked = ~_make_clock(m, platform, clock, system.design.clock_mhz, core)
    if platform.default_rst:
        unlocked |= read(m, request(platform, platform.default_rst))
    hold_in_reset(m, core, unlocked)

    pins = _request_uart(platform, family, uart)
    m.d.comb += system.uart_rx.eq(read(m, pins.rx))
    drive(m, pins.tx, system.uart_tx)
    return m


def _make_clock(
    m: Module, platform: Platform, source: ClockSource, mhz: float, core: ClockDomain
) -> Value:
    """Drive the core's clock, and return whether it is steady."""
    crystal = crystal_of(platform)
    assert crystal
    port = request(platform, crystal.name, crystal.number)
    if source.pll == "ice40":
        on_pad = (platform.package, crystal.ios[0].names[0]) in _PLL_PADS
        platform.add_clock_constraint(core.clk, mhz * 1e6)
        return ice40_pll(m, port if on_pad else read(m, port), source.crystal_mhz, mhz, core.clk)
    if source.pll:
        pll = ecp5_pll if source.pll == "ecp5" else xilinx_pll
        return pll(m, read(m, port), source.crystal_mhz, mhz, core.clk)
    m.d.comb += core.clk.eq(read(m, port))
    return Const(1)


def _request_uart(platform: Platform, family: Family, uart: str | None) -> PortGroup:
    if uart is None and not has_uart(platform):
        raise JotnetError(
            "this board has no UART; name two pins for a serial adapter, as in "
            f"`uart={uart_example(platform)}`"
        )
    name = "uart"
    if uart is not None:
        name = "host_uart"
        platform.add_resources([_uart_resource(name, platform, family, uart)])
    try:
        return request(platform, name)
    except ResourceError as error:
        raise JotnetError(f"the UART's pins are taken: {error}") from error


def _uart_resource(name: str, platform: Platform, family: Family, uart: str) -> Resource:
    """Make a resource of ``RX,TX``, or of ``RX,TX,STANDARD``."""
    attribute, standard = _IO_STANDARDS[family.name]
    fields = [field.strip() for field in uart.split(",")]
    if len(fields) == 3 and re.fullmatch(_STANDARD, fields[2]):
        standard = fields.pop()
    if len(fields) != 2:
        raise JotnetError(
            f"the UART is {uart!r}; expected two pins and perhaps an I/O standard, as in "
            f"`uart={uart_example(platform)}`"
        )
    for pin in fields:
        if pin not in platform._conn_pins and not re.fullmatch(_PACKAGE_PIN, pin):
            raise JotnetError(f"there is no pin {pin!r}; {_describe_connectors(platform)}")
    rx, tx = fields
    return Resource(
        name,
        0,
        Subsignal("rx", Pins(rx, dir="i")),
        Subsignal("tx", Pins(tx, dir="o")),
        Attrs(**{attribute: standard}),
    )


def _describe_connectors(platform: Platform) -> str:
    connectors = ", ".join(f"{name}_{number}" for name, number in platform.connectors)
    if not connectors:
        return "this board has no connectors, so give pins of the chip's package"
    example = uart_example(platform)
    return f"the connectors are {connectors}, and their pins are named as in {example}"
