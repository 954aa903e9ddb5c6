"""``diag(ρ′(Qz))``: the product of two signals."""

from amaranth import Module

from ...model.fixed import stages
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Multiply(StageComponent[stages.Multiply]):
    """A multiplier for each lane."""

    @classmethod
    def lane_multipliers(cls, stage: stages.Multiply) -> int:
        return 1

    def build(self, m: Module, p: Pipeline) -> None:
        beat, (lefts, rights) = self.admit(p)
        delayed = [p.delay(value, 1) for value in rights] * (len(lefts) // len(rights))
        products = p.multiply(p.step(list(lefts)), delayed)
        p.emit(
            self.o,
            p.round_and_saturate(products, self.stage.fraction, self.stage.output.format),
            beat,
        )
