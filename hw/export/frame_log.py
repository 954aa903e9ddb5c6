"""What is known of each frame between the core's input and its output."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..stream.output_fifo import OutputFifo

_MOST_FRAMES = 16  # in the core at once; only a tiny frame's latency comes near so many


class FrameLog(wiring.Component):
    """Carries a record past the core for each frame, and decides whether the frame is bad.

    Ports
    -----
    room, empty : Out(1)
        Another frame may begin; no frame is in the core.
    begins : In(1)
        A frame's first beat enters, and its ``record`` is taken.
    record : In(layout)
        What software may want to know of it.
    ends, damaged : In(1)
        Its last beat enters, and whether its input was faulty.
    spoil : In(1)
        Makes every frame bad that is in the core, or that begins in this cycle.
    offered, leaves : In(1)
        The output offers a frame's last beat; that beat is taken.
    bad : Out(1)
        Steady while ``offered`` is high, and low otherwise.
    oldest : Out(layout)
        The record of the frame that is ``offered``.
    """

    def __init__(self, layout: data.StructLayout) -> None:
        self.layout = layout
        inputs = ("begins", "ends", "damaged", "spoil", "offered", "leaves")
        ports = {name: In(1) for name in inputs} | {"record": In(layout)}
        ports |= {name: Out(1) for name in ("room", "empty", "bad")} | {"oldest": Out(layout)}
        super().__init__(ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        depth = getattr(platform, "output_fifo_depth", _MOST_FRAMES)  # proofs choose their own
        entries = OutputFifo(data.StructLayout({"record": self.layout, "damaged": 1}), depth)
        m.submodules.entries = entries
        begun = Signal(self.layout, reset_less=True)
        with m.If(self.begins):
            m.d.sync += begun.eq(self.record)
        m.d.comb += [
            self.room.eq(entries.room),
            entries.reserve.eq(self.begins),
            entries.push.eq(self.ends),
            entries.data.record.eq(Mux(self.begins, self.record, begun)),
            entries.data.damaged.eq(self.damaged),
            entries.o.ready.eq(self.leaves),
            self.oldest.eq(entries.o.payload.record),
        ]

        frames = Signal(range(depth + 1))
        spoilt_frames = Signal.like(frames)  # the oldest so many
        frames_now = frames + self.begins - self.leaves
        m.d.sync += frames.eq(frames_now)
        m.d.comb += self.empty.eq(frames == 0)
        with m.If(self.spoil):
            m.d.sync += spoilt_frames.eq(frames_now)
        with m.Elif(self.leaves & spoilt_frames.any()):
            m.d.sync += spoilt_frames.eq(spoilt_frames - 1)

        # A beat must not change while it waits, and by then nothing can spoil its frame.
        waiting = Signal()
        was_bad = Signal()
        m.d.sync += waiting.eq(self.offered & ~self.leaves)
        m.d.sync += was_bad.eq(self.bad)
        is_bad = entries.o.payload.damaged | spoilt_frames.any()
        m.d.comb += self.bad.eq(self.offered & Mux(waiting, was_bad, is_bad))
        return m
