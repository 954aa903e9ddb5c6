"""Sums and differences of signals."""

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value

from ...model.fixed import stages
from ..parts.counters import Counter
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Add(StageComponent[stages.Add]):
    """Adds its inputs sample by sample, each times a sign of −1, 0 or 1.

    Ports
    -----
    i, j, k, l : In(stream of lanes_out samples, or of one)
        The terms. An input of one sample stays on its port until all that it meets have passed.
    o : Out(stream of lanes_out samples)
        The rounded sums, up to a beat a cycle.
    """

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        lanes = self.folding.lanes_out
        beat = p.room & Cat(port.valid for port in self.inputs).all()
        if self._phased:
            phase = Counter(m, "phase", stage.output.length // lanes, beat)
            address = phase.value
            last = phase.last
        else:
            address = Const(0)
            last = Const(1)
        sign_tables = [row.reshape(-1, lanes) for row in stage.signs]
        sign_rows = p.read(sign_tables, [address] * len(sign_tables))

        terms = []
        for wire, port, signs in zip(stage.inputs, self.inputs, sign_rows, strict=True):
            shift = stage.fraction - wire.format.fraction
            values = [p.align(value).shift_left(shift) for value in port.payload]
            if wire.length == 1:
                m.d.comb += port.ready.eq(beat & last)
                values = values * lanes
            else:
                m.d.comb += port.ready.eq(beat)
            signed = [_times(sign, value) for sign, value in zip(signs, values, strict=True)]
            terms.append([p.delay(value, 1) for value in signed])
        p.latency += 1
        sums = p.sum(list(zip(*terms, strict=True)))
        results = p.round_and_saturate(sums, stage.fraction, stage.output.format)
        p.emit(self.o, results, beat)

    @property
    def _phased(self) -> bool:
        """Whether it matters which of a patch's samples is passing."""
        lengths = {wire.length for wire in self.stage.inputs}
        return len(lengths) > 1 or bool(np.ptp(self.stage.signs, axis=1).any())


class Residual(Add):
    """Subtracts the measurement from an estimate. Its ports and timing are those of ``Add``."""


def _times(sign: Value, value: Value) -> Value:
    """Multiply by −1, 0 or 1, with no multiplier."""
    if not isinstance(sign, Const):
        return Mux(sign < 0, -value, Mux(sign[0], value, 0))
    if sign.value == 0:
        return Const(0)
    return -value if sign.value < 0 else value
