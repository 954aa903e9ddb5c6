"""A fully registered multiplier."""

from contextlib import nullcontext

from amaranth import Const, Module, Shape, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...model.support.errors import JotnetError
from ..vendor import ecp5, ice40


class Multiplier(wiring.Component):
    """Multiplies a pair of operands in every cycle, in the chip's own multiplier or portably.

    Ports
    -----
    a : In(a)
        One operand, signed or not as its shape says.
    b : In(b)
        The other operand.
    enable : In(1)
        With a ``global_stall``, all registers stand still while this is low. Else it is ignored.
    product : Out(a.width + b.width)
        Follows the operands by ``latency`` cycles. It is signed if either of them is.
    """

    latency = 3

    def __init__(self, a: Shape, b: Shape, global_stall: bool = False) -> None:
        self.global_stall = global_stall
        product = Shape(a.width + b.width, a.signed or b.signed)
        super().__init__({"a": In(a), "b": In(b), "enable": In(1), "product": Out(product)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if ice40.targets_ice40(platform):
            product = self._on_ice40(m)
        elif ecp5.targets_ecp5(platform):
            product = self._on_ecp5(m)
        else:
            product = self._portable(m)
        m.d.comb += self.product.eq(product)
        return m

    def _on_ice40(self, m: Module) -> Signal:
        self._require(ice40.multiplies(self.a.shape()) and ice40.multiplies(self.b.shape()))
        block_a = Signal(signed(ice40.MULTIPLIER_BITS))
        block_b = Signal(signed(ice40.MULTIPLIER_BITS))
        block_product = Signal(signed(2 * ice40.MULTIPLIER_BITS))
        m.d.comb += block_a.eq(self.a)
        m.d.comb += block_b.eq(self.b)
        m.submodules.block = ice40.multiplier(block_a, block_b, self.enable, block_product)
        return block_product

    def _on_ecp5(self, m: Module) -> Signal:
        self._require(max(len(self.a), len(self.b)) <= ecp5.MULTIPLIER_BITS)
        block_product = Signal(signed(2 * ecp5.MULTIPLIER_BITS))
        enable = self.enable if self.global_stall else Const(1)
        m.submodules.block = ecp5.multiplier(self.a, self.b, enable, block_product)
        return block_product

    def _portable(self, m: Module) -> Signal:
        a_r = Signal.like(self.a, reset_less=True)
        b_r = Signal.like(self.b, reset_less=True)
        inner_product = Signal.like(self.product, reset_less=True)
        outer_product = Signal.like(self.product, reset_less=True)
        with m.If(self.enable) if self.global_stall else nullcontext():
            m.d.sync += [
                a_r.eq(self.a),
                b_r.eq(self.b),
                inner_product.eq(a_r * b_r),
                outer_product.eq(inner_product),
            ]
        return outer_product

    def _require(self, fits: bool) -> None:
        if not fits:
            raise JotnetError(
                f"this chip's multipliers cannot take {len(self.a)} bits times {len(self.b)}; "
                "quantize the model to narrower widths"
            )
