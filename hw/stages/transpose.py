"""Reordering within a patch, between the two passes of a separable ``H``."""

import math
from collections.abc import Iterator

from amaranth import Array, Cat, Module
from amaranth.lib import wiring

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..stream.buffers import ReorderBuffer
from ..stream.lanes import fire
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent, divisors, one_patch


class Transpose(StageComponent[stages.Transpose]):
    """Reorders the samples of each patch, through a double buffer.

    A matrix can be turned several samples at a time. Its rows are then dealt out among a buffer
    for each lane of the output.

    Ports
    -----
    i : In(stream of lanes_in[0] samples)
        Up to a beat a cycle.
    o : Out(stream of lanes_out samples)
        A patch's samples in their new order, up to a beat a cycle, once all of them are in.
    """

    @classmethod
    def choices(cls, stage: stages.Transpose, frame: Frame) -> Iterator[Folding]:
        samples = frame.elements(stage.output)
        yield Folding((1,), 1, samples)
        if stage.axes != (1, 0):
            return
        rows, columns = stage.shape
        for lanes_in in divisors(columns)[1:]:
            for lanes_out in divisors(rows)[1:]:
                yield Folding((lanes_in,), lanes_out, samples // min(lanes_in, lanes_out))

    @classmethod
    def line_latency(cls, stage: stages.Transpose, frame: Frame) -> float:
        return one_patch(frame)

    def build(self, m: Module, p: Pipeline) -> None:
        if self.folding.lanes_out > 1:
            self._turn_in_banks(m, p)
            return
        shape = self.stage.shape
        loops = [(shape[axis], math.prod(shape[axis + 1 :])) for axis in self.stage.axes]
        replay = ReorderBuffer(self.o.signature, math.prod(shape), loops)
        m.submodules.replay = replay
        wiring.connect(m, wiring.flipped(self.i), replay.i)
        wiring.connect(m, replay.o, wiring.flipped(self.o))

    def _turn_in_banks(self, m: Module, p: Pipeline) -> None:
        """Read a word of every bank at once, and pick one column from each."""
        rows, columns = self.stage.shape
        (lanes_in,) = self.folding.lanes_in
        lanes_out = self.folding.lanes_out
        across = columns // lanes_in
        down = rows // lanes_out
        loops = [(across, 1), (lanes_in, 0), (down, across)]
        signature = self.i.signature.flip()
        banks = [ReorderBuffer(signature, down * across, loops) for _ in range(lanes_out)]
        m.submodules += banks

        word = Counter(m, "word", across, fire(self.i))
        turn = Counter(m, "turn", lanes_out, word.wraps)
        for index, bank in enumerate(banks):
            m.d.comb += bank.i.payload.eq(self.i.payload)
            m.d.comb += bank.i.valid.eq(self.i.valid & (turn.value == index))
        m.d.comb += self.i.ready.eq(Cat(bank.i.ready for bank in banks).bit_select(turn.value, 1))

        beat = p.admit(*(bank.o for bank in banks))
        row = Counter(m, "row", down, beat)
        column = Counter(m, "column", lanes_in, row.wraps)
        picked = p.step([Array(list(bank.o.payload))[column.value] for bank in banks])
        p.emit(self.o, picked, beat)
