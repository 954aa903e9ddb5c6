"""From a SPAD's counts to the scale where their noise is even."""

from amaranth import Cat, Const, Module, Mux, Value

from ...model.fixed import stages
from ...model.fixed.curves import CONSTANT
from ...model.fixed.stages.stabilize import DROPPED, FRACTION, RIGHT_ANGLE, SHIFT
from ...model.physics.stabilization import DELTA
from ..parts.serial_multiplier import Product
from ..stream import curves
from ..stream.pipeline import Pipeline
from .base import StageComponent

_OFFSET_FRACTION = 4  # the stage's offsets are in sixteenths


class Stabilize(StageComponent[stages.Stabilize]):
    """Turns each count into ``u``: the angle for its log odds, less the frame's origin.

    Ports
    -----
    i : In(stream of one count)
        A pixel's ones, up to one a cycle. More than the planes count as the planes.
    j : In(stream of one count)
        The planes, a beat for each frame, which is kept until the frame ends. 0 counts as 1.
    k : In(stream of four constants)
        A beat for each frame, which is kept likewise.
    o : Out(stream of one sample)
        ``u``, one for each count. It is exactly 0 for a count of 0.
    """

    @classmethod
    def products(cls, stage: stages.Stabilize) -> list[Product]:
        angle = curves.interpolation_product(stage.angles, SHIFT)
        return [curves.LOGARITHM_PRODUCT, curves.LOGARITHM_PRODUCT, angle]

    def build(self, m: Module, p: Pipeline) -> None:
        beat, (counts, setting, constants) = self.admit(p)
        count = counts[0]
        log_odds = self._log_odds(p, count, setting[0])
        log_odds_at = p.latency

        # The table holds the positive half, and the negative half is its mirror image.
        (absolute,) = p.step([abs(log_odds)[DROPPED:]])
        (angle,) = curves.interpolate(p, [self.stage.angles], [absolute], SHIFT)
        negative = p.align(log_odds[-1], log_odds_at)
        (angle,) = p.step([Mux(negative, RIGHT_ANGLE - angle, angle)])

        origin = p.align(constants[0]).shift_left(FRACTION - CONSTANT.fraction)
        any_ones = p.align(count.any())
        u = p.step([Mux(any_ones, angle - origin, 0)])
        results = p.round_and_saturate(u, FRACTION, self.stage.output.format)
        p.emit(self.o, results, beat)

    def _log_odds(self, p: Pipeline, count: Value, planes: Value) -> Value:
        """Compute the logarithm of a pixel's zeros over its ones, each with its offsets."""
        ones, planes = p.step([count, planes | (planes == 0)])
        last_entry = len(self.stage.offsets) - 1
        ones = Mux(ones > planes, planes, ones)
        entry = Mux(planes > last_entry, last_entry, planes)
        ones, planes, entry = p.step([ones, planes, entry])
        counts_at = p.latency
        (row,) = p.read([self.stage.offsets[:, None]], [entry])
        zeros = (planes - ones)[: len(planes)]
        both = [p.align(ones, counts_at), p.align(zeros, counts_at)]
        offset = p.delay(row[0], 1)

        delta = Const(round(DELTA * 2**_OFFSET_FRACTION), _OFFSET_FRACTION)
        both = p.step([Cat(Mux(number.any(), delta, 0), number) for number in both])
        both = p.step([number + offset for number in both])
        log_ones, log_zeros = curves.logarithm(p, both)
        (log_odds,) = p.step([log_zeros - log_ones])
        return log_odds
