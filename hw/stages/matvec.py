"""The matrix-vector product."""

from collections.abc import Iterator

from amaranth import Module
from amaranth.lib import wiring

from ...model.fixed import stages
from ...model.fixed.formats import Format
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..parts.serial_multiplier import Product
from ..parts.tables import Table
from ..stream.buffers import ReorderBuffer
from ..stream.lanes import shape_of
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent, divisors, one_patch


class MatVec(StageComponent[stages.MatVec]):
    """Multiplies each vector by a matrix, one tile a cycle: ``lanes_out`` by ``lanes_in[0]``.

    Ports
    -----
    i : In(stream of lanes_in[0] samples)
        The vectors. If the matrix is several tiles high, a buffer takes a whole vector first, and
        replays it for each row of tiles.
    o : Out(stream of lanes_out samples)
        The rounded products, a beat at the end of each row of tiles.
    """

    @classmethod
    def choices(cls, stage: stages.MatVec, frame: Frame) -> Iterator[Folding]:
        rows, columns = stage.weights.shape
        products = frame.elements(stage.inputs[0]) * rows
        for wide in divisors(columns):
            for high in divisors(rows):
                yield Folding((wide,), high, products // (wide * high), wide * high)

    @classmethod
    def products(cls, stage: stages.MatVec) -> list[Product]:
        return [Product(stage.inputs[0].format.width, stage.weight_format.width)]

    @classmethod
    def line_latency(cls, stage: stages.MatVec, frame: Frame) -> float:
        return one_patch(frame)

    @classmethod
    def tables(cls, stage: stages.MatVec, folding: Folding) -> list[Table]:
        (wide,) = folding.lanes_in
        high = folding.lanes_out
        across = stage.weights.shape[1] // wide
        tiles = stage.weights.reshape(-1, high, across, wide).swapaxes(1, 2)
        shapes = [shape_of(stage.weight_format)] * high * wide
        return [Table(tiles.reshape(-1, high * wide), shapes)]

    def _accumulator(self) -> Format:
        """Choose a format for the sums. A loadable one must hold those of any weights."""
        if not self.loadable:
            return self.stage.accumulator
        product_bits = self.stage.weight_format.width + self.stage.inputs[0].format.width
        columns = self.stage.weights.shape[1]
        return Format(product_bits + columns.bit_length(), 0)

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        (wide,) = self.folding.lanes_in
        high = self.folding.lanes_out
        down = stage.weights.shape[0] // high
        across = stage.weights.shape[1] // wide

        vector = self.i
        if down > 1:
            loops = [(down, 0), (across, 1)]
            replay = ReorderBuffer(self.i.signature.flip(), across, loops)
            m.submodules.replay = replay
            wiring.connect(m, wiring.flipped(self.i), replay.i)
            vector = replay.o

        beat = p.admit(vector)
        column = Counter(m, "column", across, beat)
        tile = Counter(m, "tile", down * across, beat)
        (weights,) = self.look_up(p, [tile.value])
        # A register of its own lets each operand travel to the multipliers' rows of the chip.
        weights = p.retime(weights)
        samples = [p.align(value) for value in vector.payload]
        products = p.multiply(samples * high, weights)
        sums = p.sum([products[row * wide : (row + 1) * wide] for row in range(high)])
        if across > 1:
            sums = p.accumulate(sums, self._accumulator(), beat, column.last)
        results = p.round_and_saturate(sums, stage.accumulator.fraction, stage.output.format)
        p.emit(self.o, results, column.wraps)
