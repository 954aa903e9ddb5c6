"""The ISTA update and its soft threshold."""

from typing import Any

from amaranth import Module, Mux, unsigned

from ...model.fixed import stages
from ..parts.counters import Counter
from ..parts.pipeline import Pipeline
from ..parts.tables import Table
from .base import Parallelism, StageComponent


class Shrink(StageComponent[stages.Shrink]):
    """``b = i − j``, then ``sign(b)·max(|b| − θ, 0)``."""

    @classmethod
    def tables(cls, twin: stages.Shrink, parallelism: Parallelism) -> list[Table]:
        # All thresholds above the largest |b| do the same.
        bits = max(w.format.width + twin.fraction - w.format.fraction for w in twin.inputs) + 1
        thetas = twin.theta.clip(max=2**bits - 1).reshape(-1, parallelism.lanes_out)
        return [Table(thetas, [unsigned(bits)] * parallelism.lanes_out)]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, twin = Pipeline(m, platform), self.twin
        beat = p.admit(*self.inputs)
        turn = Counter(m, "turn", len(twin.theta) // self.parallelism.lanes_out, beat)
        (thetas,) = self.look_up(p, [turn.value])
        values, *steps = (
            [p.carry(value).shift_left(twin.fraction - wire.format.fraction) for value in port.p]
            for port, wire in zip(self.inputs, twin.inputs, strict=True)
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
        p.emit(self.o, p.narrow(shrunk, twin.fraction, twin.output.format), beat)
        return m
