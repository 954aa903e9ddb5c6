"""Making whole frames of whatever comes in."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..parts.counters import Counter
from ..stream.lanes import lanes_of
from ..stream.pipeline import Pipeline
from .interface import Interface


def marked_beats(interface: Interface) -> stream.Signature:
    """With the settings as they stood when the beat came."""
    plan, source = interface.plan, interface.plan.datapath.source
    planes = plan.datapath.setting.format.width if plan.datapath.setting else 0
    fields = {"data": source.format.width * plan.lanes(source), "user": 1, "last": 1}
    layout = data.StructLayout(fields | {"planes": planes, "reset_history": 1})
    return stream.Signature(data.ArrayLayout(layout, 1))


class Framer(wiring.Component):
    """A short line or frame is filled with zeros. Beats beyond a line's end, or before ``user``,
    are dropped. ``error`` is high for a cycle at each beat that is filled or dropped.

    Each frame also gives a beat of its ``planes``, and on ``resets`` whether it has no history.
    ``reset_history`` asks that for the next to begin.
    """

    def __init__(self, interface: Interface) -> None:
        self.interface, datapath = interface, interface.plan.datapath
        ports = {"i": In(marked_beats(interface)), "error": Out(1), "reset_history": In(1)}
        ports["o"] = Out(lanes_of(datapath.source.format, interface.plan.lanes(datapath.source)))
        if datapath.setting:
            ports["planes"] = Out(lanes_of(datapath.setting.format, 1))
        super().__init__(ports | ({"resets": Out(stream.Signature(1))} if datapath.history else {}))

    def elaborate(self, platform: Any) -> Module:
        m, interface, beats = Module(), self.interface, self.i
        p, plan, source = Pipeline(m, platform), interface.plan, interface.plan.datapath.source
        lines, columns, _ = plan.frame.padded_shape(source)
        head, fed, frame_ends = beats.payload[0], Signal(), Signal()
        x = Counter(m, "in_x", columns // plan.frame.pixels_of(source), fed)
        y = Counter(m, "in_y", plan.frame.height, x.wraps)
        at_start = starts(m, fed, frame_ends)
        plane = Counter(m, "in_plane", lines // plan.frame.height, y.wraps)
        last_plane, may_start = plane.last, self._give_settings(m, fed & at_start)
        if plan.datapath.setting:
            last_plane |= plane.value + 1 == Mux(at_start, head.planes, self.planes.payload[0])
            with m.If(y.wraps & last_plane):
                m.d.sync += plane.restart()
        m.d.comb += frame_ends.eq(x.last & y.last & last_plane)
        user = at_start if interface.dma and not interface.shutter else head.user
        last = x.last if interface.dma or interface.shutter else head.last

        short_line, long_line, short_frame = Signal(), Signal(), Signal()
        # A user in mid-frame waits at the head of the buffer until its frame can begin.
        fill = short_line | short_frame | (beats.valid & user & ~at_start)
        drop = ~fill & beats.valid & ~user & (at_start | long_line)
        take = ~fill & ~drop & beats.valid & p.room & (may_start | ~at_start)
        m.d.comb += [fed.eq(take | (fill & p.room)), beats.ready.eq(take | drop | short_frame)]
        m.d.sync += self.error.eq(drop | (fill & p.room))
        if interface.shutter:  # which cannot wait so long, so the frame is given up
            m.d.sync += short_frame.eq(fill & ~(fed & frame_ends))
        with m.If(take):
            m.d.sync += [short_line.eq(last & ~x.last), long_line.eq(x.last & ~last)]
        with m.Elif(x.wraps):
            m.d.sync += short_line.eq(0)
        with m.Elif(drop & last):
            m.d.sync += long_line.eq(0)

        (word,) = p.step([Mux(fill, 0, head.data)])
        p.emit(self.o, list(self.o.payload.shape()(word)), fed)
        return m

    def _give_settings(self, m: Module, begins: Value) -> Value:
        """Returns whether those of the last frame have been taken."""
        datapath, head, given = self.interface.plan.datapath, self.i.payload[0], []
        if datapath.setting:
            given.append((self.planes, head.planes))
        if datapath.history:
            m.d.sync += (asked := Signal()).eq(self.reset_history | (asked & ~begins))
            given.append((self.resets, head.reset_history | asked))
        for port, value in given:
            with m.If(begins):
                m.d.sync += [Value.cast(port.payload).eq(value), port.valid.eq(1)]
            with m.Elif(port.ready):
                m.d.sync += port.valid.eq(0)
        return ~Cat(Const(0), *(port.valid for port, _ in given)).any()


def starts(m: Module, step: Value, at_end: Value) -> Signal:
    """High until a frame's first beat has moved."""
    flag = Signal(init=1, name="at_start")
    with m.If(step):
        m.d.sync += flag.eq(at_end)
    return flag
