"""From the stabilized scale back to photons a plane."""

from amaranth import Module, Mux, Value

from ...model.fixed import stages
from ...model.fixed.curves import CONSTANT, LOG_FRACTION
from ...model.fixed.stages.rate import CEILING_SHIFT, RIGHT_ANGLE, SHARE_FRACTION, SHIFT
from ..parts.serial_multiplier import Product
from ..stream import curves
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Rate(StageComponent[stages.Rate]):
    """Computes photons a plane as ``log span − log(span − sin u · sin(u + 2·origin))``.

    Ports
    -----
    i : In(stream of one sample)
        ``u``, a pixel on the stabilized scale, up to one a cycle.
    j : In(stream of four constants)
        A beat for each frame, which is kept until the frame ends.
    o : Out(stream of one sample)
        The rate, at most the frame's ceiling, one for each ``u``.
    """

    @classmethod
    def products(cls, stage: stages.Rate) -> list[Product]:
        sine = curves.interpolation_product(stage.sines, SHIFT)
        of_sines = Product(CONSTANT.width, CONSTANT.width)
        return [sine, sine, of_sines, curves.LOGARITHM_PRODUCT, curves.LOGARITHM_PRODUCT]

    def build(self, m: Module, p: Pipeline) -> None:
        beat, (samples, constants) = self.admit(p)
        origin, _, span, ceiling = constants
        angles = self._angles(p, samples[0], origin)
        sine, shifted_sine = curves.interpolate(p, [self.stage.sines] * 2, angles, SHIFT)
        (product,) = p.multiply([sine], [shifted_sine])

        lit_share = product[2 * CONSTANT.fraction - SHARE_FRACTION :]
        span = p.align(span).shift_left(SHARE_FRACTION - CONSTANT.fraction)
        shares = p.step([span, span - lit_share])
        positive = p.step([Mux(share > 0, share[: len(span)], 1) for share in shares])
        log_span, log_dark = curves.logarithm(p, positive)
        (rate,) = p.step([(log_span - log_dark)[: len(log_span)]])

        ceiling = p.align(ceiling).shift_left(CEILING_SHIFT)
        limited = p.step([Mux(rate > ceiling, ceiling, rate)])
        results = p.round_and_saturate(limited, LOG_FRACTION, self.stage.output.format)
        p.emit(self.o, results, beat)

    def _angles(self, p: Pipeline, u: Value, origin: Value) -> list[Value]:
        """Return ``u`` and ``u + 2·origin``, lowered so that neither passes a right angle."""
        (u,) = p.round_and_saturate([u], self.stage.inputs[0].format.fraction, CONSTANT)
        shift = p.align(origin).shift_left(1)
        shift_at = p.latency
        (shifted,) = p.step([u + shift])
        (shifted,) = p.step([Mux(shifted > RIGHT_ANGLE, RIGHT_ANGLE, shifted)[: CONSTANT.width]])
        u, shifted = p.step([shifted - p.align(shift, shift_at), shifted])
        negative = u[-1]
        return p.step([Mux(negative, 0, u[: CONSTANT.width]), shifted])
