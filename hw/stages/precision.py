"""The precision of a patch or a pixel whose noise is not one frame's."""

from amaranth import Module

from ...model.fixed import stages
from ..parts.serial_multiplier import Product
from ..stream.curves import PRECISION_LANE
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Precision(StageComponent[stages.Precision]):
    """Multiplies a patch's or a pixel's factor by the frame's precision.

    Ports
    -----
    i : In(stream of one sample)
        The factors, up to one a cycle.
    j : In(stream of four constants)
        A beat for each frame, which is kept until the frame ends.
    o : Out(stream of one sample)
        The precisions, one for each factor.
    """

    @classmethod
    def products(cls, stage: stages.Precision) -> list[Product]:
        left, right = stage.inputs
        return [Product(left.format.width, right.format.width)]

    def build(self, m: Module, p: Pipeline) -> None:
        beat, (factor_beat, constants) = self.admit(p)
        factors = p.step(list(factor_beat))
        precision = p.delay(constants[PRECISION_LANE], 1)
        products = p.multiply(factors, [precision])
        results = p.round_and_saturate(products, self.stage.fraction, self.stage.output.format)
        p.emit(self.o, results, beat)
