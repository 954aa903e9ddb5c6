"""The ISTA update and its soft threshold."""

from amaranth import Module, Mux, unsigned

from ...model.fixed import stages
from ..parts.counters import Counter
from ..parts.tables import Table
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class Shrink(StageComponent[stages.Shrink]):
    """``b = i − j``, then ``sign(b)·max(|b| − θ, 0)``."""

    @classmethod
    def tables(cls, stage: stages.Shrink, folding: Folding) -> list[Table]:
        # All thresholds above the largest |b| do the same.
        bits = max(w.format.width + stage.fraction - w.format.fraction for w in stage.inputs) + 1
        thetas = stage.theta.clip(max=2**bits - 1).reshape(-1, folding.lanes_out)
        return [Table(thetas, [unsigned(bits)] * folding.lanes_out)]

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        beat = p.admit(*self.inputs)
        phase = Counter(m, "phase", len(stage.theta) // self.folding.lanes_out, beat)
        (thetas,) = self.look_up(p, [phase.value])
        values, *steps = (
            [p.align(value).shift_left(stage.fraction - wire.format.fraction) for value in port.p]
            for port, wire in zip(self.inputs, stage.inputs, strict=True)
        )
        if steps:
            values = [value - step for value, step in zip(values, steps[0], strict=True)]
        pairs = list(zip(p.step(values), [p.delay(theta, 1) for theta in thetas], strict=True))
        lowered = p.step([value - theta for value, theta in pairs])
        raised = [p.delay(value + theta, 1) for value, theta in pairs]
        shrunk = p.step(
            [
                Mux(low[-1], Mux(high[-1] & high.shape().signed, high, 0), low)
                for low, high in zip(lowered, raised, strict=True)
            ]
        )
        p.emit(self.o, p.round_and_saturate(shrunk, stage.fraction, stage.output.format), beat)
