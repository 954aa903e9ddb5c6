"""What depends on a frame's number of planes alone."""

from collections.abc import Iterator

from amaranth import Cat, Const, Module

from ...model.fixed import stages
from ...model.fixed.stages.constants import MANTISSA_BITS, SHIFT
from ...model.fixed.wires import Frame
from ..parts.serial_multiplier import Product
from ..stream import curves
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent

_PLANE_BITS = 16  # the knots cover this many octaves, however few planes a core takes


class Constants(StageComponent[stages.Constants]):
    """Works out a frame's four constants from its number of planes, by interpolation.

    Ports
    -----
    i : In(stream of one count, of up to 16 bits)
        The planes, a beat for each frame. 0 counts as 1.
    o : Out(stream of four 18-bit samples)
        The origin, the precision, the span and the ceiling, in one beat for each frame.
    """

    @classmethod
    def choices(cls, stage: stages.Constants, frame: Frame) -> Iterator[Folding]:
        yield Folding((1,), len(stage.knots), 1, len(stage.knots))

    @classmethod
    def products(cls, stage: stages.Constants) -> list[Product]:
        return [curves.interpolation_product(knots, SHIFT) for knots in stage.knots]

    def build(self, m: Module, p: Pipeline) -> None:
        beat = p.admit(self.i)
        (planes,) = self.i.payload
        at_least_one = planes | (planes == 0)
        widened = p.step([Cat(at_least_one, Const(0, _PLANE_BITS))[:_PLANE_BITS]])
        (exponent,), (mantissa,) = curves.normalize(p, widened, MANTISSA_BITS)
        position = Cat(mantissa, exponent)
        knots = list(self.stage.knots)
        constants = curves.interpolate(p, knots, [position] * len(knots), SHIFT)
        p.emit(self.o, constants, beat)
