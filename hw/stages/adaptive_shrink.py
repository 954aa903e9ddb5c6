"""The shrinkage that looks at a coefficient's size, its past and its neighbours."""

from amaranth import Module

from ...model.fixed import stages
from ...model.fixed.curves import MAGNITUDE
from ...model.fixed.stages.adaptive_shrink import GAIN, GAINS, SCORE
from ..parts.counters import Counter
from ..parts.tables import Table
from ..stream import curves
from ..stream.lanes import shape_of
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class AdaptiveShrink(StageComponent[stages.AdaptiveShrink]):
    """Any precision comes first, then ``b``, and then the score's other terms."""

    @classmethod
    def lane_multipliers(cls, stage: stages.AdaptiveShrink) -> int:
        return (1 + stage.scaled) * (len(stage.weights) - 1) + 1

    @classmethod
    def tables(cls, stage: stages.AdaptiveShrink, folding: Folding) -> list[Table]:
        lanes, terms = folding.lanes_out, len(stage.weights)
        rows = stage.weights.reshape(terms, -1, lanes).swapaxes(0, 1).reshape(-1, terms * lanes)
        return [Table(rows, [shape_of(stage.weight_format)] * terms * lanes)]

    def build(self, m: Module, p: Pipeline) -> None:
        stage, lanes, sized = self.stage, self.folding.lanes_out, len(self.stage.weights) - 1
        beat, signals = self.admit(p)
        known, signals = signals[0], signals[stage.scaled :]
        phase = Counter(m, "phase", stage.output.length // lanes, beat)
        values = [value for signal in signals[:sized] for value in signal]
        formats = [wire.format for wire in stage.signals[:sized] for _ in range(lanes)]
        sizes = curves.magnitude(p, values, formats, stage.noise, known)

        since, (weights,) = p.latency, self.look_up(p, [p.align(phase.value)])
        read, fraction = p.latency, stage.score_fraction
        products = p.multiply(weights[:-lanes], [p.align(size, since) for size in sizes])
        biases = [p.align(x, read).shift_left(MAGNITUDE.fraction) for x in weights[-lanes:]]
        shift = fraction - stage.weight_format.fraction - MAGNITUDE.fraction
        terms = [x.shift_left(shift) for x in (*products, *biases)]
        shift = fraction - stage.inputs[-1].format.fraction
        terms += [p.align(x).shift_left(shift) for signal in signals[sized:] for x in signal]
        scores = p.sum([terms[lane::lanes] for lane in range(lanes)])

        scores = p.round_and_saturate(scores, fraction, SCORE)
        gains = p.read([GAINS[:, None]] * lanes, [x.as_unsigned() ^ -SCORE.low for x in scores])
        shrunk = p.multiply([p.align(b) for b in signals[0]], [gain for (gain,) in gains])
        fraction = stage.signals[0].format.fraction + GAIN.fraction
        p.emit(self.o, p.round_and_saturate(shrunk, fraction, stage.output.format), beat)
