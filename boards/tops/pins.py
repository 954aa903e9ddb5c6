"""I/O cells."""

from typing import Any

from amaranth import Module, Value
from amaranth.lib import io


def read(m: Module, port: Any, domain: str | None = None) -> Value:
    """An input, through the I/O cell's register if a domain is given."""
    buffer = io.FFBuffer("i", port, i_domain=domain) if domain else io.Buffer("i", port)
    m.submodules += buffer
    return buffer.i


def drive(m: Module, port: Any, value: Any) -> None:
    m.submodules += (buffer := io.Buffer("o", port))
    m.d.comb += buffer.o.eq(value)


def drive_ddr(m: Module, port: Any, domain: str, first: Any, second: Any) -> None:
    """An output that changes on both edges of the clock."""
    m.submodules += (buffer := io.DDRBuffer("o", port, o_domain=domain))
    m.d.comb += [buffer.o[0].eq(first), buffer.o[1].eq(second)]


def bidirectional(m: Module, port: Any, value: Any, enable: Any) -> Value:
    """Drives ``value`` while ``enable`` is high, and returns the pin's level."""
    m.submodules += (buffer := io.Buffer("io", port))
    m.d.comb += [buffer.o.eq(value), buffer.oe.eq(enable)]
    return buffer.i
