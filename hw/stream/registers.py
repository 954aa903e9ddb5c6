"""Registers that take one beat of a stream."""

from amaranth import Module, Signal
from amaranth.lib import data, stream


def holding_register(
    m: Module, name: str, source: stream.Interface
) -> tuple[Signal | data.View, Signal]:
    """Take a beat whenever the register is empty.

    Returns the payload, and the flag that says it is full. The reader clears that flag.
    """
    payload = Signal(source.payload.shape(), name=name, reset_less=True)
    full = Signal(name=f"{name}_full")
    m.d.comb += source.ready.eq(~full)
    with m.If(~full):
        m.d.sync += payload.eq(source.payload)
        m.d.sync += full.eq(source.valid)
    return payload, full


def through_register(m: Module, name: str, source: stream.Interface) -> stream.Interface:
    """Pass on a beat in at most every second cycle, with no path back to the source's ``ready``."""
    payload, full = holding_register(m, name, source)
    output = stream.Signature(source.payload.shape()).create()
    m.d.comb += output.payload.eq(payload)
    m.d.comb += output.valid.eq(full)
    with m.If(full & output.ready):
        m.d.sync += full.eq(0)
    return output
