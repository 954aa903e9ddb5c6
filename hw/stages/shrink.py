"""The ISTA update and its soft threshold."""

from amaranth import Module, Mux, Value, unsigned

from ...model.fixed import stages
from ..parts.counters import Counter
from ..parts.tables import Table
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class Shrink(StageComponent[stages.Shrink]):
    """Takes a step ``b = z − step``, and applies the soft threshold ``sign(b)·max(|b| − θ, 0)``.

    Ports
    -----
    i : In(stream of lanes_out samples)
        The coefficients ``z``, up to a beat a cycle.
    j : In(stream of lanes_out samples), if the stage has a step
        Taken with ``i``.
    o : Out(stream of lanes_out samples)
        The new coefficients, a beat for each beat of ``i``.
    """

    @classmethod
    def tables(cls, stage: stages.Shrink, folding: Folding) -> list[Table]:
        # All thresholds above the largest |b| do the same.
        whole_bits = max(wire.format.width - wire.format.fraction for wire in stage.inputs)
        bits = whole_bits + stage.fraction + 1
        thetas = stage.theta.clip(max=2**bits - 1).reshape(-1, folding.lanes_out)
        return [Table(thetas, [unsigned(bits)] * folding.lanes_out)]

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        beat = p.admit(*self.inputs)
        phase = Counter(m, "phase", len(stage.theta) // self.folding.lanes_out, beat)
        (thetas,) = self.look_up(p, [phase.value])
        values = self._aligned_input(p, 0)
        if len(stage.inputs) > 1:
            steps = self._aligned_input(p, 1)
            values = [value - step for value, step in zip(values, steps, strict=True)]
        values = p.step(values)
        thetas = [p.delay(theta, 1) for theta in thetas]

        pairs = list(zip(values, thetas, strict=True))
        lowered = p.step([value - theta for value, theta in pairs])
        raised = [p.delay(value + theta, 1) for value, theta in pairs]
        shrunk = p.step([_towards_zero(*pair) for pair in zip(lowered, raised, strict=True)])
        results = p.round_and_saturate(shrunk, stage.fraction, stage.output.format)
        p.emit(self.o, results, beat)

    def _aligned_input(self, p: Pipeline, index: int) -> list[Value]:
        """Bring an input's samples to the present latency, and to the stage's fraction."""
        shift = self.stage.fraction - self.stage.inputs[index].format.fraction
        return [p.align(value).shift_left(shift) for value in self.inputs[index].payload]


def _towards_zero(lowered: Value, raised: Value) -> Value:
    """Choose ``b − θ`` unless it is negative, then ``b + θ`` if that is negative, and else 0."""
    raised_is_negative = raised[-1] & raised.shape().signed
    return Mux(lowered[-1], Mux(raised_is_negative, raised, 0), lowered)
