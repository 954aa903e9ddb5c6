"""The shrinkage that looks at a coefficient's size, its past and its neighbours."""

from amaranth import Module, Value

from ...model.fixed import stages
from ...model.fixed.curves import MAGNITUDE
from ...model.fixed.stages.adaptive_shrink import GAIN, GAINS, SCORE
from ..parts.counters import Counter
from ..parts.serial_multiplier import Product
from ..parts.tables import Table
from ..stream import curves
from ..stream.lanes import shape_of
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class AdaptiveShrink(StageComponent[stages.AdaptiveShrink]):
    """Multiplies each coefficient ``b`` by a gain, which a table gives for a weighted score.

    Ports
    -----
    i, j, k, l : In(stream)
        Any precision comes first: a beat for each frame, or a sample for each patch. Then come
        ``b`` and the score's other terms, each of ``lanes_out`` samples a beat.
    o : Out(stream of lanes_out samples)
        The shrunk coefficients, a beat for each beat of ``b``.
    """

    @classmethod
    def products(cls, stage: stages.AdaptiveShrink) -> list[Product]:
        # Each magnitude is weighted, after any scaling by the precision. Then comes the gain.
        products = []
        for wire in stage.signals[: _magnitude_terms(stage)]:
            products += curves.magnitude_products(wire.format, stage.noise)
            products.append(Product(stage.weight_format.width, MAGNITUDE.width))
        return [*products, Product(stage.signals[0].format.width, GAIN.width)]

    @classmethod
    def tables(cls, stage: stages.AdaptiveShrink, folding: Folding) -> list[Table]:
        lanes = folding.lanes_out
        terms = len(stage.weights)
        by_phase = stage.weights.reshape(terms, -1, lanes).swapaxes(0, 1)
        rows = by_phase.reshape(-1, terms * lanes)
        return [Table(rows, [shape_of(stage.weight_format)] * terms * lanes)]

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        lanes = self.folding.lanes_out
        beat, payloads = self.admit(p)
        signals = payloads[1:] if stage.scaled else payloads
        phase = Counter(m, "phase", stage.output.length // lanes, beat)

        weighted = _magnitude_terms(stage)
        values = [value for signal in signals[:weighted] for value in signal]
        formats = [wire.format for wire in stage.signals[:weighted] for _ in range(lanes)]
        magnitudes = curves.magnitude(p, values, formats, stage.noise, payloads[0])
        context = [value for signal in signals[weighted:] for value in signal]
        scores = self._scores(p, phase.value, magnitudes, context)

        # Subtracting the lowest score only flips the sign bit.
        addresses = [score.as_unsigned() ^ -SCORE.low for score in scores]
        gains = [gain for (gain,) in p.read([GAINS[:, None]] * lanes, addresses)]
        coefficients = [p.align(value) for value in signals[0]]
        shrunk = p.multiply(coefficients, gains)
        fraction = stage.signals[0].format.fraction + GAIN.fraction
        results = p.round_and_saturate(shrunk, fraction, stage.output.format)
        p.emit(self.o, results, beat)

    def _scores(
        self, p: Pipeline, phase: Value, magnitudes: list[Value], context: list[Value]
    ) -> list[Value]:
        """Add up each lane's weighted magnitudes, its bias, and any ``context`` from latency 0."""
        stage = self.stage
        lanes = self.folding.lanes_out
        magnitudes_at = p.latency
        (row,) = self.look_up(p, [p.align(phase)])
        row_at = p.latency
        magnitudes = [p.align(magnitude, magnitudes_at) for magnitude in magnitudes]
        products = p.multiply(row[:-lanes], magnitudes)
        biases = [p.align(bias, row_at).shift_left(MAGNITUDE.fraction) for bias in row[-lanes:]]

        fraction = stage.score_fraction
        product_shift = fraction - stage.weight_format.fraction - MAGNITUDE.fraction
        context_shift = fraction - stage.inputs[-1].format.fraction
        terms = [value.shift_left(product_shift) for value in products + biases]
        terms += [p.align(value).shift_left(context_shift) for value in context]
        scores = p.sum([terms[lane::lanes] for lane in range(lanes)])
        return p.round_and_saturate(scores, fraction, SCORE)


def _magnitude_terms(stage: stages.AdaptiveShrink) -> int:
    """Each row of weights takes an input's magnitude, but the last, which is a bias."""
    return len(stage.weights) - 1
