"""A sum with a bias, and a ReLU."""

from amaranth import Module

from ...model.fixed import stages
from ..parts.counters import Counter
from ..parts.tables import Table
from ..stream.lanes import shape_of
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class Rectify(StageComponent[stages.Rectify]):
    """Adds its inputs and each feature's bias. A negative sum saturates at 0.

    Ports
    -----
    i, j, k, l, m, n : In(stream of lanes_out samples)
        The terms, up to a beat a cycle.
    o : Out(stream of lanes_out samples)
        The rounded sums, a beat for each beat of ``i``.
    """

    @classmethod
    def tables(cls, stage: stages.Rectify, folding: Folding) -> list[Table]:
        lanes = folding.lanes_out
        return [Table(stage.bias.reshape(-1, lanes), [shape_of(stage.weight_format)] * lanes)]

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        beat, payloads = self.admit(p)
        phase = Counter(m, "phase", stage.output.length // self.folding.lanes_out, beat)
        (biases,) = self.look_up(p, [phase.value])

        bias_shift = stage.fraction - stage.weight_format.fraction
        terms = [[bias.shift_left(bias_shift) for bias in biases]]
        for wire, payload in zip(stage.inputs, payloads, strict=True):
            shift = stage.fraction - wire.format.fraction
            terms.append([p.align(value).shift_left(shift) for value in payload])
        sums = p.sum(list(zip(*terms, strict=True)))
        results = p.round_and_saturate(sums, stage.fraction, stage.output.format)
        p.emit(self.o, results, beat)
