"""The ISTA update and its soft threshold."""

from typing import Any

from amaranth import Module, Mux

from ...model.fixed import stages
from ..parts.counters import Counter
from ..parts.pipeline import Pipeline
from .base import StageComponent


class Shrink(StageComponent[stages.Shrink]):
    """``b = i − j``, then ``sign(b)·max(|b| − θ, 0)``."""

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, twin = Pipeline(m), self.twin
        beat = p.admit(*self.inputs)
        table = twin.theta.reshape(-1, self.parallelism.lanes_out)
        (thetas,) = p.read([table], [Counter(m, "atoms", len(table), beat).value])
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
