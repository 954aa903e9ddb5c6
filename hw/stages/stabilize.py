"""From a SPAD's counts to the scale where their noise is even."""

from amaranth import Cat, Const, Module, Mux

from ...model.fixed import stages
from ...model.fixed.curves import CONSTANT
from ...model.fixed.stages.stabilize import DROPPED, FRACTION, RIGHT_ANGLE, SHIFT
from ...model.physics.stabilization import DELTA
from ..stream import curves
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Stabilize(StageComponent[stages.Stabilize]):
    """Counts on ``i``; the frame's planes on ``j`` and its constants on ``k``."""

    @classmethod
    def lane_multipliers(cls, stage: stages.Stabilize) -> int:
        return 3

    def build(self, m: Module, p: Pipeline) -> None:
        stage, (beat, ((count,), (planes,), known)) = self.stage, self.admit(p)
        ones, planes = p.step([count, planes | (planes == 0)])
        last = len(stage.offsets) - 1
        ones, planes, few = p.step(
            [Mux(ones > planes, planes, ones), planes, Mux(planes > last, last, planes)]
        )
        since, ((offset,),) = p.latency, p.read([stage.offsets[:, None]], [few])
        both = [p.align(n, since) for n in (ones, (planes - ones)[: len(planes)])]
        offset = p.delay(offset, 1)
        both = p.step([Cat(Mux(n.any(), Const(round(16 * DELTA), 4), 0), n) for n in both])
        lit, dark = curves.logarithm(p, p.step([n + offset for n in both]))

        (odds,) = p.step([dark - lit])
        since, (size,) = p.latency, p.step([abs(odds)[DROPPED:]])
        (angle,) = curves.interpolate(p, [stage.angles], [size], SHIFT)
        (angle,) = p.step([Mux(p.align(odds[-1], since), RIGHT_ANGLE - angle, angle)])
        origin = p.align(known[0]).shift_left(FRACTION - CONSTANT.fraction)
        u = p.step([Mux(p.align(count.any()), angle - origin, 0)])
        p.emit(self.o, p.round_and_saturate(u, FRACTION, stage.output.format), beat)
