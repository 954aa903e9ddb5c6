"""How far each sample stands above the noise."""

from amaranth import Module

from ...model.fixed import stages
from ..parts.serial_multiplier import Product
from ..stream import curves
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Magnitude(StageComponent[stages.Magnitude]):
    """Measures how far each sample stands above the noise, on a logarithmic scale.

    Ports
    -----
    i : In(stream of lanes_out samples)
        Up to a beat a cycle.
    j : In(stream), if the stage has a precision
        A beat of constants for each frame, or a single precision for each patch or pixel.
    o : Out(stream of lanes_out samples)
        The magnitudes, a beat for each beat of ``i``.
    """

    @classmethod
    def products(cls, stage: stages.Magnitude) -> list[Product]:
        return curves.magnitude_products(stage.inputs[0].format, stage.noise)

    def build(self, m: Module, p: Pipeline) -> None:
        beat, payloads = self.admit(p)
        values = list(payloads[0])
        formats = [self.stage.inputs[0].format] * len(values)
        magnitudes = curves.magnitude(p, values, formats, self.stage.noise, payloads[-1])
        p.emit(self.o, magnitudes, beat)
