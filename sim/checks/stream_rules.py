"""The rules of a stream as assertions, around a component that reorders or sums samples."""

from typing import Any

import numpy as np
from amaranth import Array, Assert, Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from ...hw.stream.lanes import fire


class StreamRules(wiring.Component):
    """The solver drives the ports. It may pause either side at will, and marks one sample.

    Samples have one bit, and only the marked one is 1. Each output must be what ``response`` says.
    No handshake looks at a payload, so that holds for any samples: none is lost, repeated or
    reordered. ``response[k, q]`` is output ``q`` of a block whose input ``k`` is marked.
    """

    def __init__(self, part: wiring.Component, response: np.ndarray, timeout: int) -> None:
        self.part, self.response, self.timeout = part, response, timeout
        self.outputs = list(part.o) if isinstance(part.o, list) else [part.o]
        lanes = len(part.i.payload)
        free = {"valid": In(1), "marks": In(lanes), "noise": In(len(Value.cast(part.i.payload)))}
        super().__init__(free | {"ready": In(len(self.outputs))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.part = self.part
        i, lanes = self.part.i, len(self.marks)
        beat, block_ends = position(m, len(self.response) // lanes, fire(i))
        # The source obeys the rules by construction. With assumptions instead, the search would
        # also visit all states that follow a broken one, and those are most of them.
        stalled, marked, marks, pending = Signal(), Signal(), Signal(lanes), Signal(lanes)
        one_hot = Mux(self.valid & ~marked, self.marks & -self.marks, 0)
        m.d.comb += [i.valid.eq(self.valid | stalled), marks.eq(Mux(stalled, pending, one_hot))]
        m.d.sync += [stalled.eq(i.valid & ~i.ready), pending.eq(Mux(i.ready, 0, marks))]
        m.d.comb += i.payload.eq(Mux(i.valid, marks, self.noise))

        # A sample counts as marked once it is offered, because it may be used before it is taken.
        marking, (place, kept) = marks.any(), (Signal(range(len(self.response))) for _ in range(2))
        lane = sum(Mux(mark, index, 0) for index, mark in enumerate(marks))
        m.d.comb += place.eq(Mux(marking, beat * lanes + lane, kept))
        with m.If(marking):
            m.d.sync += [marked.eq(1), kept.eq(place)]

        owed = []
        for o, ready in zip(self.outputs, self.ready, strict=True):
            by_beat = self.response.reshape(len(self.response), -1, len(o.payload))
            out_beat, out_ends = position(m, by_beat.shape[1], fire(o))
            # Blocks that have gone in and not come out, and those before the marked one. A block
            # can come out before inputs that it has no use for. The range exceeds the deepest FIFO.
            blocks, before = Signal(range(-1, 128)), Signal(range(-1, 128))
            ahead = Mux(marked, before, blocks)
            m.d.sync += blocks.eq(blocks + block_ends - out_ends)
            with m.If(marked | marking):
                m.d.sync += before.eq(ahead - (out_ends & (ahead >= 0)))

            m.d.comb += [o.ready.eq(ready), Assert(stable(m, o))]
            with m.If(o.valid):
                for sample, wanted in zip(o.payload, np.moveaxis(by_beat, 2, 0), strict=True):
                    answer = Array(Array(row) for row in wanted.tolist())[place][out_beat]
                    m.d.comb += Assert(sample == Mux((marked | marking) & (ahead == 0), answer, 0))
                needs = [int(uses.nonzero()[0].max()) // lanes for uses in by_beat.swapaxes(0, 1)]
                offered = Array(needs)[out_beat] < beat + i.valid
                m.d.comb += Assert((blocks > 0) | ((blocks == 0) & offered))
            self._bound_wait(m, (blocks > 0) & ~o.valid)
            owed.append(blocks > 0)
        self._bound_wait(m, i.valid & ~i.ready & self.ready.all() & ~Cat(owed).any())
        return m

    def _bound_wait(self, m: Module, waiting: Value) -> None:
        """Bounded liveness: no wait lasts ``timeout`` cycles."""
        waited = Signal(range(self.timeout + 1))
        m.d.sync += waited.eq(Mux(waiting, waited + 1, 0))
        m.d.comb += Assert(waited < self.timeout)


def position(m: Module, length: int, step: Value) -> tuple[Value, Value]:
    """The beat within a block, and when a block ends. It shares no code with what it checks."""
    beat = Signal(range(length))
    with m.If(step):
        m.d.sync += beat.eq(Mux(beat == length - 1, 0, beat + 1))
    return beat, step & (beat == length - 1)


def stable(m: Module, port: Any) -> Value:
    """False if a beat that was not taken has changed or gone."""
    payload = Value.cast(port.payload)
    waiting, offered = Signal(), Signal(len(payload))
    m.d.sync += [waiting.eq(port.valid & ~port.ready), offered.eq(payload)]
    return ~waiting | (port.valid & (offered == payload))
