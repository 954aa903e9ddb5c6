"""I/O cells."""

from functools import partial
from typing import Any

from amaranth import ClockSignal, Instance, Module, Signal, Value
from amaranth.lib import io


def read(m: Module, port: Any, domain: str | None = None) -> Value:
    """An input, through the I/O cell's register if a domain is given."""
    buffer = io.FFBuffer("i", port, i_domain=domain) if domain else io.Buffer("i", port)
    m.submodules += buffer
    return buffer.i


def drive(m: Module, port: Any, value: Any, domain: str | None = None) -> None:
    """An output, through the I/O cell's register if a domain is given."""
    buffer = io.FFBuffer("o", port, o_domain=domain) if domain else io.Buffer("o", port)
    m.submodules += buffer
    m.d.comb += buffer.o.eq(value)


def drive_ddr(m: Module, port: Any, domain: str, first: Any, second: Any) -> None:
    """An output that changes on both edges of the clock."""
    m.submodules += (buffer := io.DDRBuffer("o", port, o_domain=domain))
    m.d.comb += [buffer.o[0].eq(first), buffer.o[1].eq(second)]


def bidirectional(m: Module, port: Any, value: Any, enable: Any, domain: str = "") -> Value:
    """Drives ``value`` while ``enable`` is high, and returns the pin's level."""
    clocked = partial(io.FFBuffer, i_domain=domain, o_domain=domain)
    m.submodules += (buffer := (clocked if domain else io.Buffer)("io", port))
    m.d.comb += [buffer.o.eq(value), buffer.oe.eq(enable)]
    return buffer.i


def ecp5_output_register(m: Module, value: Any, domain: str) -> Signal:
    """The I/O cells' output registers alone, for pins whose input and enable must not wait."""
    late, control = Signal(len(value)), {"i_SCLK": ClockSignal(domain), "i_SP": 1, "i_CD": 0}
    for bit in range(len(value)):
        m.submodules += Instance("OFS1P3DX", **control, i_D=value[bit], o_Q=late[bit])
    return late
