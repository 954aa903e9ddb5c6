"""One component of the solution of a block's normal equations."""

from collections.abc import Iterator

from amaranth import Cat, Module, Mux, Signal, Value

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent

_PRODUCTS = 4


class Solve(StageComponent[stages.Solve]):
    """Applies Cramer's rule with bit-serial multipliers and a restoring divider.

    A block has hundreds of pixels, which leaves the time for that.

    Ports
    -----
    i : In(stream of five samples)
        A block's moments, once in as many cycles as one has bits, and one more.
    o : Out(stream of one sample)
        The quotients, one for each block.
    """

    @classmethod
    def choices(cls, stage: stages.Solve, frame: Frame) -> Iterator[Folding]:
        (moments,) = stage.inputs
        parallel = Folding((moments.length,), 1, frame.elements(stage.output), _PRODUCTS)
        yield parallel.in_logic(moments.format.width + 1)

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        axis = stage.axis
        beat = p.admit(self.i)
        sums = self.i.payload
        own, other, cross, own_side, other_side = p.step(
            [
                sums[axis] + stage.damping,
                sums[1 - axis] + stage.damping,
                sums[2],
                sums[3 + axis],
                sums[4 - axis],
            ]
        )
        products = p.multiply([other, cross, own, cross], [own_side, other_side, other, cross])
        numerator, determinant = p.step([products[0] - products[1], products[2] - products[3]])

        signed_at = p.latency
        positive = Mux(determinant > 0, determinant[:-1], 1)
        magnitude, divisor = p.step([abs(numerator), positive.shift_left(stage.shift)])
        quotient = self._divide(m, p, beat, magnitude, divisor)
        is_negative = p.align(numerator[-1], signed_at)
        p.emit(self.o, p.step([Mux(is_negative, -quotient, quotient)]), beat)

    def _divide(
        self, m: Module, p: Pipeline, beat: Value, magnitude: Value, divisor: Value
    ) -> Value:
        """Find a bit of the quotient in each cycle. If it is too large, all its bits are 1."""
        compared_at = p.latency
        (saturates,) = p.step([magnitude >= divisor])
        magnitude = p.align(magnitude, compared_at)
        kept_divisor = p.align(divisor, compared_at)  # a register that keeps it until the next beat
        remainder = Signal(len(divisor), reset_less=True)
        quotient = Signal(self.stage.quotient_bits, reset_less=True)
        difference = remainder.shift_left(1) - kept_divisor
        is_short = difference[-1]
        starts = p.align(beat, reset=True)
        with p.advancing():
            m.d.sync += quotient.eq(Cat(~is_short, quotient))
            with m.If(starts):
                m.d.sync += remainder.eq(Mux(saturates, kept_divisor, magnitude))
            with m.Else():
                m.d.sync += remainder.eq(Mux(is_short, remainder.shift_left(1), difference))
        p.latency += 1 + len(quotient)
        return quotient
