"""Sums and differences of signals."""

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value

from ...model.fixed import stages
from ..parts.counters import Counter
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Add(StageComponent[stages.Add]):
    """An input of one sample stays on its port until all that it meets have passed."""

    def build(self, m: Module, p: Pipeline) -> None:
        stage, lanes = self.stage, self.folding.lanes_out
        beat = p.room & Cat(port.valid for port in self.inputs).all()
        phase = Counter(m, "phase", stage.output.length // lanes, beat) if self._phased else None
        address, last = (phase.value, phase.last) if phase else (Const(0), Const(1))
        signs = p.read(
            [row.reshape(-1, lanes) for row in stage.signs], [address] * len(stage.signs)
        )
        terms = []
        for wire, port, row in zip(stage.inputs, self.inputs, signs, strict=True):
            m.d.comb += port.ready.eq(beat & last if wire.length == 1 else beat)
            values = [p.align(x).shift_left(stage.fraction - wire.format.fraction) for x in port.p]
            pairs = zip(row, values * (lanes // len(values)), strict=True)
            terms.append([p.delay(_times(sign, x), 1) for sign, x in pairs])
        p.latency += 1
        sums = p.sum(list(zip(*terms, strict=True)))
        p.emit(self.o, p.round_and_saturate(sums, stage.fraction, stage.output.format), beat)

    @property
    def _phased(self) -> bool:
        """Whether it matters which of a patch's samples is passing."""
        lengths = {wire.length for wire in self.stage.inputs}
        return len(lengths) > 1 or bool(np.ptp(self.stage.signs, axis=1).any())


class Residual(Add):
    pass


def _times(sign: Value, value: Value) -> Value:
    if isinstance(sign, Const):
        return {-1: -value, 0: Const(0), 1: value}[sign.value]
    return Mux(sign < 0, -value, Mux(sign[0], value, 0))
