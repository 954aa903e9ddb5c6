"""The precision of a patch or a pixel whose noise is not one frame's."""

from amaranth import Module

from ...model.fixed import stages
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Precision(StageComponent[stages.Precision]):
    """Factors on ``i``, and the frame's constants on ``j``."""

    @classmethod
    def lane_multipliers(cls, stage: stages.Precision) -> int:
        return 1

    def build(self, m: Module, p: Pipeline) -> None:
        stage, (beat, (factor, known)) = self.stage, self.admit(p)
        product = p.multiply(p.step(list(factor)), [p.delay(known[1], 1)])
        p.emit(self.o, p.round_and_saturate(product, stage.fraction, stage.output.format), beat)
