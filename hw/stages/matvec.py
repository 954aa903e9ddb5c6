"""The matrix-vector product."""

from collections.abc import Iterator

from amaranth import Module
from amaranth.lib import wiring

from ...model.fixed import stages
from ...model.fixed.formats import Format
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..parts.tables import Table
from ..stream.buffers import ReorderBuffer
from ..stream.lanes import shape_of
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent, divisors, one_patch


class MatVec(StageComponent[stages.MatVec]):
    """Multiplies one tile of the matrix a cycle: output lanes by input lanes."""

    @classmethod
    def choices(cls, stage: stages.MatVec, frame: Frame) -> Iterator[Folding]:
        rows, columns = stage.weights.shape
        products = frame.elements(stage.inputs[0]) * rows
        for wide in divisors(columns):
            for high in divisors(rows):
                yield Folding((wide,), high, products // (wide * high), wide * high)

    @classmethod
    def line_latency(cls, stage: stages.MatVec, frame: Frame) -> float:
        return one_patch(frame)

    @classmethod
    def tables(cls, stage: stages.MatVec, folding: Folding) -> list[Table]:
        (wide,), high = folding.lanes_in, folding.lanes_out
        tiles = stage.weights.reshape(-1, high, stage.weights.shape[1] // wide, wide).swapaxes(1, 2)
        return [
            Table(tiles.reshape(-1, high * wide), [shape_of(stage.weight_format)] * high * wide)
        ]

    def _accumulator(self) -> Format:
        if not self.loadable:
            return self.stage.accumulator
        widths = self.stage.weight_format.width + self.stage.inputs[0].format.width
        return Format(widths + self.stage.weights.shape[1].bit_length(), 0)

    def build(self, m: Module, p: Pipeline) -> None:
        stage, (wide,), high = self.stage, self.folding.lanes_in, self.folding.lanes_out
        down, across = stage.weights.shape[0] // high, stage.weights.shape[1] // wide

        vector = self.i
        if down > 1:
            loops = [(down, 0), (across, 1)]
            m.submodules.replay = replay = ReorderBuffer(self.i.signature.flip(), across, loops)
            wiring.connect(m, wiring.flipped(self.i), replay.i)
            vector = replay.o

        beat = p.admit(vector)
        column = Counter(m, "column", across, beat)
        tile = Counter(m, "tile", down * across, beat)
        (weights,) = self.look_up(p, [tile.value])
        # A register of its own lets each operand travel to the multipliers' rows of the chip.
        weights = p.retime(weights)
        products = p.multiply([p.align(value) for value in vector.payload] * high, weights)
        sums = p.sum([products[row * wide : (row + 1) * wide] for row in range(high)])
        if across > 1:
            sums = p.accumulate(sums, self._accumulator(), beat, column.last)
        p.emit(
            self.o,
            p.round_and_saturate(sums, stage.accumulator.fraction, stage.output.format),
            column.wraps,
        )
