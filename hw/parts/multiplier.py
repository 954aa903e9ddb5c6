"""A fully registered multiplier."""

from typing import Any

from amaranth import Module, Shape, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...model.support.errors import JotnetError
from . import ecp5


class Multiplier(wiring.Component):
    """``product = a·b``, in the chip's own multiplier on an ECP5 and portably elsewhere."""

    latency = 3

    def __init__(self, a: Shape, b: Shape) -> None:
        if max(a.width, b.width) > 18:
            raise JotnetError(f"a multiplier takes 18 bits, and the model has {a!r} times {b!r}")
        product = Shape(a.width + b.width, a.signed or b.signed)
        super().__init__({"a": In(a), "b": In(b), "product": Out(product)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        product = Signal(signed(36), reset_less=True)
        if ecp5.targets_ecp5(platform):
            m.submodules.block = ecp5.multiplier(self.a, self.b, product)
        else:
            a, b, inner = (Signal.like(s, reset_less=True) for s in (self.a, self.b, self.product))
            m.d.sync += [a.eq(self.a), b.eq(self.b), inner.eq(a * b), product.eq(inner)]
        m.d.comb += self.product.eq(product)
        return m
