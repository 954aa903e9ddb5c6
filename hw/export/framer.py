"""Making whole frames of whatever comes in."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...model.fixed.wires import PlaneWire
from ..parts.counters import Counter
from ..parts.lengths import ceil_div
from ..parts.size import Size
from ..stream.lanes import lanes_of
from ..stream.pipeline import Pipeline
from .interface import Interface


def marked_beats(interface: Interface) -> stream.Signature:
    """Describe input beats with their markers, and the settings as they stood when each came."""
    datapath = interface.plan.datapath
    layout = data.StructLayout(
        {
            "data": datapath.source.format.width * interface.plan.lanes(datapath.source),
            "user": 1,
            "last": 1,
            "planes": datapath.setting.format.width if datapath.setting else 0,
            "reset_history": 1,
        }
    )
    return stream.Signature(data.ArrayLayout(layout, 1))


class Framer(wiring.Component):
    """Makes whole frames of a stream whose markers may be wrong.

    A short line or frame is filled with zeros. Beats beyond a line's end, or before ``user``, are
    dropped.

    Ports
    -----
    i : In(marked_beats)
        Up to a beat a cycle. ``user`` starts a frame, and ``last`` ends a line. A frame begins only
        when the last one's ``planes`` and ``resets`` have been taken.
    error : Out(1)
        Pulses in the cycle after each beat that is filled or dropped.
    reset_history : In(1)
        A pulse asks that the next frame to begin has no history.
    may_begin : In(1)
        While it is low, the next frame waits.
    give_up : In(1), with a sensor
        Fills the rest of the present frame.
    between_frames, begins, ends : Out(1)
        No frame is under way; a frame's first beat moves; its last one does.
    damaged : Out(1)
        With ``ends``: some of this frame was filled or dropped. The next then has no history.
    o : Out(stream of the core's input samples)
        Whole frames with no markers, up to a beat a cycle.
    planes : Out(stream of one count), if the number of planes is a setting
        A beat for each frame, from the cycle after it begins.
    resets : Out(stream of 1 bit), if the model is recurrent
        Likewise a beat for each frame, which is 1 if it has no history.
    """

    def __init__(self, interface: Interface, size: Size) -> None:
        self.interface = interface
        self.size = size
        datapath = interface.plan.datapath
        ports = {
            "i": In(marked_beats(interface)),
            "error": Out(1),
            "reset_history": In(1),
            "may_begin": In(1),
            "give_up": In(1),
            "between_frames": Out(1),
            "begins": Out(1),
            "ends": Out(1),
            "damaged": Out(1),
            "o": Out(lanes_of(datapath.source.format, interface.plan.lanes(datapath.source))),
        }
        if datapath.setting:
            ports["planes"] = Out(lanes_of(datapath.setting.format, 1))
        if datapath.history:
            ports["resets"] = Out(stream.Signature(1))
        super().__init__(ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        p = Pipeline(m, platform)
        interface = self.interface
        frame = interface.plan.frame
        datapath = interface.plan.datapath
        beats = self.i
        head = beats.payload[0]

        # Where the next beat for the core lies in its frame.
        source = datapath.source
        in_planes = isinstance(source, PlaneWire)
        line_beats = ceil_div(self.size.width, source.length) if in_planes else self.size.line_beats
        lines, _, _ = frame.shape(source)
        fed = Signal()
        frame_ends = Signal()
        x = Counter(m, "in_x", line_beats, fed)
        y = Counter(m, "in_y", self.size.height, x.wraps)
        at_start = starts(m, fed, frame_ends)
        plane = Counter(m, "in_plane", lines // frame.height, y.wraps)
        may_start = self._give_settings(m) & self.may_begin
        last_plane = plane.last
        if datapath.setting:
            planes = Mux(at_start, head.planes, self.planes.payload[0])
            last_plane = last_plane | (plane.value + 1 == planes)
            with m.If(y.wraps & last_plane):
                m.d.sync += plane.restart()
        m.d.comb += frame_ends.eq(x.last & y.last & last_plane)

        # A marker that the source lacks is taken to be right.
        if interface.shutter:
            user = head.user
            last = x.last
        elif interface.dma:
            user = at_start
            last = x.last
        else:
            user = head.user
            last = head.last

        short_line = Signal()
        long_line = Signal()
        short_frame = Signal()
        # A user in mid-frame waits at the head of the buffer until its frame can begin.
        fill = short_line | short_frame | (((beats.valid & user) | self.give_up) & ~at_start)
        drop = ~fill & beats.valid & ~user & (at_start | long_line)
        take = ~fill & ~drop & beats.valid & p.room & (may_start | ~at_start)
        m.d.comb += fed.eq(take | (fill & p.room))
        m.d.comb += beats.ready.eq(take | drop | short_frame)
        m.d.sync += self.error.eq(drop | (fill & p.room))
        if interface.shutter:  # a sensor cannot wait so long, so that frame is given up
            m.d.sync += short_frame.eq(fill & ~(fed & frame_ends))
        with m.If(take):
            m.d.sync += short_line.eq(last & ~x.last)
            m.d.sync += long_line.eq(x.last & ~last)
        with m.Elif(x.wraps):
            m.d.sync += short_line.eq(0)
        with m.Elif(drop & last):
            m.d.sync += long_line.eq(0)

        too_long = take & x.last & ~last
        was_damaged = Signal()
        m.d.sync += was_damaged.eq(self.damaged & ~self.ends)
        m.d.comb += [
            self.between_frames.eq(at_start),
            self.begins.eq(fed & at_start),
            self.ends.eq(fed & frame_ends),
            self.damaged.eq(was_damaged | fill | too_long),
        ]

        (word,) = p.step([Mux(fill, 0, head.data)])
        lanes = self.o.payload.shape()(word)
        p.emit(self.o, list(lanes), fed)
        return m

    def _give_settings(self, m: Module) -> Value:
        """Offer a frame's settings as it begins. Returns whether the last ones were taken."""
        begins = self.begins
        datapath = self.interface.plan.datapath
        head = self.i.payload[0]
        settings = []
        if datapath.setting:
            settings.append((self.planes, head.planes))
        if datapath.history:
            reset_pending = Signal()
            asked = self.reset_history | (self.ends & self.damaged)
            m.d.sync += reset_pending.eq(asked | (reset_pending & ~begins))
            settings.append((self.resets, head.reset_history | reset_pending))
        for port, value in settings:
            with m.If(begins):
                m.d.sync += Value.cast(port.payload).eq(value)
                m.d.sync += port.valid.eq(1)
            with m.Elif(port.ready):
                m.d.sync += port.valid.eq(0)
        waiting = [port.valid for port, _ in settings]
        return ~Cat(Const(0), *waiting).any()


def starts(m: Module, step: Value, at_end: Value) -> Signal:
    """Make a flag that is high until a frame's first beat has moved."""
    at_start = Signal(init=1)
    with m.If(step):
        m.d.sync += at_start.eq(at_end)
    return at_start
