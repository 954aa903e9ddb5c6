"""``diag(ρ′(Qz))``: the product of two signals."""

from amaranth import Module

from ...model.fixed import stages
from ..parts.serial_multiplier import Product
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Multiply(StageComponent[stages.Multiply]):
    """Multiplies two signals sample by sample, with a multiplier for each lane.

    Ports
    -----
    i : In(stream of lanes_out samples)
        Up to a beat a cycle.
    j : In(stream of lanes_out samples, or of one)
        Taken with ``i``. A single sample stays on the port for its whole patch.
    o : Out(stream of lanes_out samples)
        The rounded products, a beat for each beat of ``i``.
    """

    @classmethod
    def products(cls, stage: stages.Multiply) -> list[Product]:
        left, right = stage.inputs
        return [Product(left.format.width, right.format.width)]

    def build(self, m: Module, p: Pipeline) -> None:
        beat, (left_beat, right_beat) = self.admit(p)
        rights = [p.delay(value, 1) for value in right_beat]
        if len(rights) == 1:
            rights = rights * len(left_beat)
        lefts = p.step(list(left_beat))
        products = p.multiply(lefts, rights)
        results = p.round_and_saturate(products, self.stage.fraction, self.stage.output.format)
        p.emit(self.o, results, beat)
