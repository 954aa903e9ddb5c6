"""I/O cells."""

from amaranth import ClockSignal, Instance, Module, Signal, Value
from amaranth.build.plat import Platform
from amaranth.build.res import PortGroup
from amaranth.lib import io


def request(platform: Platform, name: str, number: int = 0) -> io.PortLike | PortGroup:
    """Take a resource's bare pins, with no I/O cells yet."""
    return platform.request(name, number, dir="-")


def read(m: Module, port: io.PortLike, domain: str | None = None) -> Value:
    """Read an input, through the I/O cell's register if a domain is given."""
    buffer = io.FFBuffer("i", port, i_domain=domain) if domain else io.Buffer("i", port)
    m.submodules += buffer
    return buffer.i


def drive(m: Module, port: io.PortLike, value: Value | int, domain: str | None = None) -> None:
    """Drive an output, through the I/O cell's register if a domain is given."""
    buffer = io.FFBuffer("o", port, o_domain=domain) if domain else io.Buffer("o", port)
    m.submodules += buffer
    m.d.comb += buffer.o.eq(value)


def drive_ddr(
    m: Module, port: io.PortLike, domain: str, first: Value | int, second: Value | int
) -> None:
    """Drive an output with one value in each half of the clock's cycle."""
    buffer = io.DDRBuffer("o", port, o_domain=domain)
    m.submodules += buffer
    m.d.comb += buffer.o[0].eq(first)
    m.d.comb += buffer.o[1].eq(second)


def bidirectional(
    m: Module, port: io.PortLike, value: Value, enable: Value, domain: str | None = None
) -> Value:
    """Drive ``value`` while ``enable`` is high, and return the pin's level.

    All three pass through the I/O cell's registers if a domain is given.
    """
    if domain:
        buffer = io.FFBuffer("io", port, i_domain=domain, o_domain=domain)
    else:
        buffer = io.Buffer("io", port)
    m.submodules += buffer
    m.d.comb += buffer.o.eq(value)
    m.d.comb += buffer.oe.eq(enable)
    return buffer.i


def ecp5_output_register(m: Module, value: Value, domain: str) -> Signal:
    """Use only the I/O cells' output registers, for pins whose input and enable must not wait."""
    on_pins = Signal(len(value))
    for bit in range(len(value)):
        m.submodules += Instance(
            "OFS1P3DX", i_SCLK=ClockSignal(domain), i_SP=1, i_CD=0, i_D=value[bit], o_Q=on_pins[bit]
        )
    return on_pins
