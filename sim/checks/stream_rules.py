"""The rules of a stream as assertions, around a component that reorders or sums samples."""

from dataclasses import dataclass

import numpy as np
from amaranth import Array, Assert, Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In

from ...hw.stream.lanes import fire

# A block can come out before inputs that it has no use for. The top exceeds the deepest FIFO.
_BLOCKS_INSIDE = range(-1, 128)


@dataclass(frozen=True, eq=False)
class _Input:
    """Where the part's input stream stands, and where its marked sample lies."""

    beat: Value  # within the current block
    block_ends: Value
    marked: Value  # in an earlier cycle
    marking: Value  # in this cycle
    place: Value  # the marked sample's index in its block


class StreamRules(wiring.Component):
    """Asserts that a part loses, repeats and reorders no sample, however its streams pause.

    Samples have one bit, and only one, which the solver marks, is 1. Each output must be what
    ``response`` says: ``response[k, q]`` is output ``q`` of a block whose input ``k`` is marked.
    No handshake looks at a payload, so the proof holds for any samples.

    Ports
    -----
    The solver drives them all, and may change them in any cycle.

    valid : In(1)
        Offers a beat, which then holds until the part takes it.
    marks : In(lanes)
        Its lowest set bit marks that lane of a new beat, unless a sample is already marked.
    noise : In(payload)
        The payload while no beat is offered.
    ready : In(outputs)
        The ``ready`` of each of the part's outputs.
    """

    def __init__(self, part: wiring.Component, response: np.ndarray, timeout: int) -> None:
        self.part = part
        self.response = response
        self.timeout = timeout
        self.outputs = list(part.o) if isinstance(part.o, list) else [part.o]
        self.lanes = len(part.i.payload)
        super().__init__(
            {
                "valid": In(1),
                "marks": In(self.lanes),
                "noise": In(len(Value.cast(part.i.payload))),
                "ready": In(len(self.outputs)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.part = self.part
        source = self._drive_input(m)
        owed = [
            self._check_output(m, source, output, ready)
            for output, ready in zip(self.outputs, self.ready, strict=True)
        ]
        refused = self.part.i.valid & ~self.part.i.ready
        self._bound_wait(m, refused & self.ready.all() & ~Cat(owed).any())
        return m

    def _drive_input(self, m: Module) -> _Input:
        """Make a source that obeys the rules by construction.

        With assumptions instead, the search would also visit all states that follow a broken one,
        and those are most of them.
        """
        i = self.part.i
        beat, block_ends = position(m, len(self.response) // self.lanes, fire(i))
        stalled = Signal()
        marked = Signal()
        offered_marks = Signal(self.lanes)
        held_marks = Signal(self.lanes)
        lowest_mark = self.marks & -self.marks
        new_marks = Mux(self.valid & ~marked, lowest_mark, 0)
        m.d.comb += [
            i.valid.eq(self.valid | stalled),
            offered_marks.eq(Mux(stalled, held_marks, new_marks)),
            i.payload.eq(Mux(i.valid, offered_marks, self.noise)),
        ]
        m.d.sync += [
            stalled.eq(i.valid & ~i.ready),
            held_marks.eq(Mux(i.ready, 0, offered_marks)),
        ]

        # A sample counts as marked once it is offered, because it may be used before it is taken.
        marking = offered_marks.any()
        place = Signal(range(len(self.response)))
        held_place = Signal(range(len(self.response)))
        lane = sum(Mux(mark, index, 0) for index, mark in enumerate(offered_marks))
        m.d.comb += place.eq(Mux(marking, beat * self.lanes + lane, held_place))
        with m.If(marking):
            m.d.sync += [
                marked.eq(1),
                held_place.eq(place),
            ]
        return _Input(beat, block_ends, marked, marking, place)

    def _check_output(self, m: Module, source: _Input, o: stream.Interface, ready: Value) -> Value:
        """Assert the rules of one output, and return whether it owes a block."""
        # The axes are the marked input, the output's beat and its lane.
        response = self.response.reshape(len(self.response), -1, len(o.payload))
        out_beat, out_block_ends = position(m, response.shape[1], fire(o))

        # Blocks that have gone in and not come out, and those of them before the marked one.
        inside = Signal(_BLOCKS_INSIDE)
        before_marked = Signal(_BLOCKS_INSIDE)
        ahead = Mux(source.marked, before_marked, inside)
        has_mark = source.marked | source.marking
        m.d.sync += inside.eq(inside + source.block_ends - out_block_ends)
        with m.If(has_mark):
            m.d.sync += before_marked.eq(ahead - (out_block_ends & (ahead >= 0)))

        m.d.comb += o.ready.eq(ready)
        m.d.comb += Assert(stable(m, o))
        with m.If(o.valid):
            in_marked_block = has_mark & (ahead == 0)
            for lane, sample in enumerate(o.payload):
                answers = Array(Array(row) for row in response[:, :, lane].tolist())
                answer = answers[source.place][out_beat]
                m.d.comb += Assert(sample == Mux(in_marked_block, answer, 0))
            # No beat may come out before the last input that it depends on is offered.
            last_inputs = [int(uses.nonzero()[0].max()) for uses in response.swapaxes(0, 1)]
            last_beats = Array(index // self.lanes for index in last_inputs)
            offered = last_beats[out_beat] < source.beat + self.part.i.valid
            m.d.comb += Assert((inside > 0) | ((inside == 0) & offered))
        owes_block = inside > 0
        self._bound_wait(m, owes_block & ~o.valid)
        return owes_block

    def _bound_wait(self, m: Module, waiting: Value) -> None:
        """Assert bounded liveness: no wait lasts ``timeout`` cycles."""
        waited = Signal(range(self.timeout + 1))
        m.d.sync += waited.eq(Mux(waiting, waited + 1, 0))
        m.d.comb += Assert(waited < self.timeout)


def position(m: Module, length: int, step: Value) -> tuple[Value, Value]:
    """Return the beat within a block, and a pulse at the block's end.

    It is not the gateware's counter, so that it shares no code with what it checks.
    """
    beat = Signal(range(length))
    with m.If(step):
        m.d.sync += beat.eq(Mux(beat == length - 1, 0, beat + 1))
    return beat, step & (beat == length - 1)


def stable(m: Module, port: stream.Interface) -> Value:
    """Return a value that is low if a beat that was not taken has changed or gone."""
    payload = Value.cast(port.payload)
    waiting = Signal()
    offered = Signal(len(payload))
    m.d.sync += [
        waiting.eq(port.valid & ~port.ready),
        offered.eq(payload),
    ]
    return ~waiting | (port.valid & (offered == payload))
