"""From the stabilized scale back to photons a plane."""

from amaranth import Module, Mux

from ...model.fixed import stages
from ...model.fixed.curves import CONSTANT, LOG_FRACTION
from ...model.fixed.stages.rate import CEILING_SHIFT, RIGHT_ANGLE, SHARE_FRACTION, SHIFT
from ..stream import curves
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Rate(StageComponent[stages.Rate]):
    """``u`` on ``i``, and the frame's constants on ``j``."""

    @classmethod
    def lane_multipliers(cls, stage: stages.Rate) -> int:
        return 5

    def build(self, m: Module, p: Pipeline) -> None:
        stage, (beat, ((u,), (origin, _, span, ceiling))) = self.stage, self.admit(p)
        (u,) = p.round_and_saturate([u], stage.inputs[0].format.fraction, CONSTANT)
        since, twice = p.latency, p.align(origin).shift_left(1)
        (far,) = p.step([u + twice])
        (far,) = p.step([Mux(far > RIGHT_ANGLE, RIGHT_ANGLE, far)[: CONSTANT.width]])
        near, far = p.step([far - p.align(twice, since), far])
        angles = p.step([Mux(near[-1], 0, near[: CONSTANT.width]), far])
        near, far = curves.interpolate(p, [stage.sines] * 2, angles, SHIFT)

        (lit,) = p.multiply([near], [far])
        span = p.align(span).shift_left(SHARE_FRACTION - CONSTANT.fraction)
        shares = p.step([span, span - lit[2 * CONSTANT.fraction - SHARE_FRACTION :]])
        positive = p.step([Mux(x > 0, x[: len(span)], 1) for x in shares])
        whole, dark = curves.logarithm(p, positive)
        (rate,) = p.step([(whole - dark)[: len(whole)]])
        ceiling = p.align(ceiling).shift_left(CEILING_SHIFT)
        rate = p.step([Mux(rate > ceiling, ceiling, rate)])
        p.emit(self.o, p.round_and_saturate(rate, LOG_FRACTION, stage.output.format), beat)
