"""What depends on a frame's number of planes alone."""

from collections.abc import Iterator

from amaranth import Cat, Const, Module

from ...model.fixed import stages
from ...model.fixed.stages.constants import MANTISSA_BITS, SHIFT
from ...model.fixed.wires import Frame
from ..stream import curves
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class Constants(StageComponent[stages.Constants]):
    """The planes in on ``i``, and their four constants out in one beat."""

    @classmethod
    def choices(cls, stage: stages.Constants, frame: Frame) -> Iterator[Folding]:
        yield Folding((1,), len(stage.knots), 1, len(stage.knots))

    def build(self, m: Module, p: Pipeline) -> None:
        beat, knots, (planes,) = p.admit(self.i), list(self.stage.knots), self.i.payload
        planes = p.step([Cat(planes | (planes == 0), Const(0, 16))[:16]])
        (exponent,), (mantissa,) = curves.normalize(p, planes, MANTISSA_BITS)
        positions = [Cat(mantissa, exponent)] * len(knots)
        p.emit(self.o, curves.interpolate(p, knots, positions, SHIFT), beat)
