"""How far each sample stands above the noise."""

from amaranth import Module

from ...model.fixed import stages
from ..stream import curves
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Magnitude(StageComponent[stages.Magnitude]):
    """Samples on ``i``, and any precision on ``j``."""

    @classmethod
    def lane_multipliers(cls, stage: stages.Magnitude) -> int:
        return len(stage.inputs) - 1

    def build(self, m: Module, p: Pipeline) -> None:
        stage, (beat, signals) = self.stage, self.admit(p)
        values = list(signals[0])
        formats = [stage.inputs[0].format] * len(values)
        p.emit(self.o, curves.magnitude(p, values, formats, stage.noise, signals[-1]), beat)
