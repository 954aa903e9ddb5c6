"""The matrix-vector product."""

from collections.abc import Iterator
from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from ...model.fixed import stages
from ...model.fixed.formats import Format
from ...model.fixed.wires import Frame
from ..parts.buffers import Replay
from ..parts.counters import Counter
from ..parts.pipeline import Pipeline
from ..parts.streams import shape_of
from ..parts.tables import Table
from .base import Parallelism, StageComponent, divisors, one_patch


class MatVec(StageComponent[stages.MatVec]):
    """Multiplies one tile of the matrix a cycle: output lanes by input lanes."""

    @classmethod
    def choices(cls, twin: stages.MatVec, frame: Frame) -> Iterator[Parallelism]:
        rows, columns = twin.weights.shape
        products = frame.elements(twin.inputs[0]) * rows
        for wide in divisors(columns):
            for high in divisors(rows):
                yield Parallelism((wide,), high, products // (wide * high), wide * high)

    @classmethod
    def lag(cls, twin: stages.MatVec, frame: Frame) -> float:
        return one_patch(frame)

    @classmethod
    def tables(cls, twin: stages.MatVec, parallelism: Parallelism) -> list[Table]:
        (wide,), high = parallelism.lanes_in, parallelism.lanes_out
        tiles = twin.weights.reshape(-1, high, twin.weights.shape[1] // wide, wide).swapaxes(1, 2)
        return [Table(tiles.reshape(-1, high * wide), [shape_of(twin.weight_format)] * high * wide)]

    def _accumulator(self) -> Format:
        if not self.loadable:
            return self.twin.accumulator
        widths = self.twin.weight_format.width + self.twin.inputs[0].format.width
        return Format(widths + self.twin.weights.shape[1].bit_length(), 0)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        twin, (wide,), high = self.twin, self.parallelism.lanes_in, self.parallelism.lanes_out
        down, across = twin.weights.shape[0] // high, twin.weights.shape[1] // wide

        vector = self.i
        if down > 1:
            loops = [(down, 0), (across, 1)]
            m.submodules.replay = replay = Replay(self.i.signature.flip(), across, loops)
            wiring.connect(m, wiring.flipped(self.i), replay.i)
            vector = replay.o

        p = Pipeline(m, platform)
        beat = p.admit(vector)
        column = Counter(m, "column", across, beat)
        tile = Counter(m, "tile", down * across, beat)
        (weights,) = self.look_up(p, [tile.value])
        # A register of its own lets each operand travel to the multipliers' rows of the chip.
        weights = p.relay(weights)
        products = p.multiply([p.carry(value) for value in vector.payload] * high, weights)
        sums = p.sum([products[row * wide : (row + 1) * wide] for row in range(high)])
        if across > 1:
            sums = p.accumulate(sums, self._accumulator(), beat, column.last)
        p.emit(self.o, p.narrow(sums, twin.accumulator.fraction, twin.output.format), column.wraps)
        return m
