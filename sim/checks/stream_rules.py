"""The rules of a stream as assertions, around a component that moves or adds up numbers."""

from typing import Any

import numpy as np
from amaranth import Array, Assert, Cat, Module, Mux, Signal, Value
from amaranth.hdl import Assume
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from ...hw.stream.lanes import fire


class StreamRules(wiring.Component):
    """The solver drives the ports. It may pause either side at will, and marks one number.

    The marked number is 1 and all others are 0, and every output must then be what ``response``
    says. No handshake looks at a payload, so that holds for any numbers: none is lost, repeated
    or moved. ``response[k, q]`` is output ``q`` of a block whose input ``k`` is marked.
    """

    def __init__(self, part: wiring.Component, response: np.ndarray, patience: int) -> None:
        self.part, self.response, self.patience = part, response, patience
        self.outputs = list(part.o) if isinstance(part.o, list) else [part.o]
        lanes = len(part.i.payload)
        free = {"valid": In(1), "marks": In(lanes), "noise": In(len(Value.cast(part.i.payload)))}
        super().__init__(free | {"ready": In(len(self.outputs))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.part = self.part
        i, lanes = self.part.i, len(self.marks)
        beat, block_ends = position(m, len(self.response) // lanes, fire(i))
        m.d.comb += [i.valid.eq(self.valid), i.payload.eq(self.noise), Assume(holds(m, i))]
        with m.If(self.valid):
            m.d.comb += [lane.eq(mark) for lane, mark in zip(i.payload, self.marks, strict=True)]

        # A number counts as marked once it is offered, because it may be used before it is taken.
        marking, marked, spent = self.valid & self.marks.any(), Signal(), Signal()
        place, kept = (Signal(range(len(self.response))) for _ in range(2))
        lane = sum(Mux(mark, index, 0) for index, mark in enumerate(self.marks))
        m.d.comb += Assume(~(marking & spent) & (self.marks & (self.marks - 1) == 0))
        m.d.comb += place.eq(Mux(marking, beat * lanes + lane, kept))
        with m.If(marking):
            m.d.sync += [marked.eq(1), spent.eq(i.ready), kept.eq(place)]

        owed = []
        for o, ready in zip(self.outputs, self.ready, strict=True):
            by_beat = self.response.reshape(len(self.response), -1, len(o.payload))
            out_beat, out_ends = position(m, by_beat.shape[1], fire(o))
            # Blocks that have gone in and not come out, and those before the marked one. A block
            # can come out before inputs that it has no use for.
            blocks, before = Signal(range(-1, 16)), Signal(range(-1, 16))
            ahead = Mux(marked, before, blocks)
            m.d.sync += blocks.eq(blocks + block_ends - out_ends)
            with m.If(marked | marking):
                m.d.sync += before.eq(ahead - (out_ends & (ahead >= 0)))

            m.d.comb += [o.ready.eq(ready), Assert(holds(m, o))]
            with m.If(o.valid):
                for number, wanted in zip(o.payload, np.moveaxis(by_beat, 2, 0), strict=True):
                    answer = Array(Array(row) for row in wanted.tolist())[place][out_beat]
                    m.d.comb += Assert(number == Mux((marked | marking) & (ahead == 0), answer, 0))
                needs = [int(uses.nonzero()[0].max()) // lanes for uses in by_beat.swapaxes(0, 1)]
                offered = Array(needs)[out_beat] < beat + self.valid
                m.d.comb += Assert((blocks > 0) | ((blocks == 0) & offered))
            self._soon(m, (blocks > 0) & ~o.valid)
            owed.append(blocks > 0)
        self._soon(m, i.valid & ~i.ready & self.ready.all() & ~Cat(owed).any())
        return m

    def _soon(self, m: Module, waiting: Value) -> None:
        """Nothing hangs."""
        waited = Signal(range(self.patience + 1))
        m.d.sync += waited.eq(Mux(waiting, waited + 1, 0))
        m.d.comb += Assert(waited < self.patience)


def position(m: Module, length: int, step: Value) -> tuple[Value, Value]:
    """The beat within a block, and when a block ends. It shares no code with what it checks."""
    beat = Signal(range(length))
    with m.If(step):
        m.d.sync += beat.eq(Mux(beat == length - 1, 0, beat + 1))
    return beat, step & (beat == length - 1)


def holds(m: Module, port: Any) -> Value:
    """False if a beat that was not taken has changed or gone."""
    payload = Value.cast(port.payload)
    waiting, offered = Signal(), Signal(len(payload))
    m.d.sync += [waiting.eq(port.valid & ~port.ready), offered.eq(payload)]
    return ~waiting | (port.valid & (offered == payload))
