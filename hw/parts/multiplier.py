"""A fully registered multiplier."""

from typing import Any

from amaranth import Module, Shape, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...model.support.errors import JotnetError
from ..vendor import ecp5, ice40


class Multiplier(wiring.Component):
    """``product = a·b``, in the chip's own multiplier or portably. Only iCE40s heed ``enable``."""

    latency = 3

    def __init__(self, a: Shape, b: Shape) -> None:
        product = Shape(a.width + b.width, a.signed or b.signed)
        super().__init__({"a": In(a), "b": In(b), "enable": In(1), "product": Out(product)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        operands = self.a, self.b
        if ice40.targets_ice40(platform):
            self._require(all(ice40.multiplies(value.shape()) for value in operands))
            a, b = (Signal(signed(ice40.MULTIPLIER_BITS), name=name) for name in "ab")
            m.d.comb += [a.eq(self.a), b.eq(self.b)]
            m.submodules.block = ice40.multiplier(a, b, self.enable, product := Signal(signed(32)))
        elif ecp5.targets_ecp5(platform):
            self._require(max(map(len, operands)) <= 18)
            m.submodules.block = ecp5.multiplier(*operands, product := Signal(signed(36)))
        else:
            a, b = (Signal.like(operand, reset_less=True) for operand in operands)
            inner, product = (Signal.like(self.product, reset_less=True) for _ in range(2))
            m.d.sync += [a.eq(self.a), b.eq(self.b), inner.eq(a * b), product.eq(inner)]
        m.d.comb += self.product.eq(product)
        return m

    def _require(self, fits: bool) -> None:
        if not fits:
            raise JotnetError(
                f"this chip's multipliers cannot take {len(self.a)} bits times {len(self.b)}; "
                "quantize the model to narrower widths"
            )
