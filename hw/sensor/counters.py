"""What both kinds of shutter share: keeping track of the sensor's words, on its own clock."""

from dataclasses import dataclass

from amaranth import Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..parts.counters import registered
from ..stream.crossing import mark_capture, synchronized
from .shutter import PLANE_NUMBER_BITS, Shutter, plane_stream, row_stream


def geometry_of(shutter: Shutter) -> data.StructLayout:
    """Lay out what the counters must know of a size that is set at run time."""
    return data.StructLayout(
        {
            "height": range(shutter.frame.height + 1),
            "last_x": range(shutter.line_words + 1),
            "last_address_but_one": range(shutter.plane_words),
        }
    )


@dataclass(frozen=True)
class Position:
    """Says where a word lies in its frame, a cycle after the word came."""

    taken: Value
    """Whether the word counts."""
    address: Value
    """Its place in the plane."""
    row_offset: Value
    """``r·K − plane·H``. A rolling shutter reads the row out while this is from 0 to ``H − 1``."""
    top_offset: Value
    """That of the plane's first row, which is 0 in a frame's first plane."""
    primed: Value
    """Whether a whole frame's planes have passed since the last fault."""
    planes: Value
    """The planes in a frame."""
    height: int | Value
    last_address_but_one: int | Value


class Counters(wiring.Component):
    """The base of the parts that keep a counter for each pixel, on the sensor's clock.

    Ports
    -----
    i : In(stream of shutter.word pixels)
        The sensor's words. Always ready.
    o : Out(stream of shutter.word counts)
        Finished counts, line by line.
    planes : In(shutter.bits), from the core's domain
        The planes in a frame. Taken when ``epoch`` changes, so it must then be steady.
    geometry : In(geometry_of(shutter)), from the core's domain, if the size is ``variable``
        Taken with ``planes``.
    epoch : In(1), from the core's domain
        Each change starts the counting anew.
    echo : Out(1)
        Follows ``epoch``, once the last word of the epoch before has left.
    overrun : Out(1)
        Pulses when a frame is lost because ``o`` was not ready.
    misframed : Out(1)
        Pulses in the cycle after a ``start`` that came too early, or that was missing.
    """

    def __init__(self, shutter: Shutter, variable: bool) -> None:
        self.shutter = shutter
        self.variable = variable
        ports = {
            "i": In(plane_stream(shutter)),
            "o": Out(row_stream(shutter)),
            "planes": In(shutter.bits),
            "epoch": In(1),
            "echo": Out(1),
            "overrun": Out(1),
            "misframed": Out(1),
        }
        if variable:
            ports["geometry"] = In(geometry_of(shutter))
        super().__init__(ports)

    def _first_plane(self, m: Module, position: Position, lag: int) -> Value:
        """Give the number of the first of ``K`` planes that end ``lag`` before the present one."""
        started = Signal(PLANE_NUMBER_BITS)  # the present plane's number, plus 1
        with m.If(self.i.valid & self.i.payload.start):
            m.d.sync += started.eq(started + 1)
        first = started - position.planes - lag
        return registered(m, first[:PLANE_NUMBER_BITS], "first_plane")

    def _follow(self, m: Module, platform: object, present_epoch: Signal) -> Position:
        """Keep track of the sensor's words, lines and planes, and of the epoch."""
        shutter = self.shutter
        height = shutter.frame.height
        last_x = shutter.line_words - 1
        last_address_but_one = shutter.plane_words - 2
        if self.variable:
            geometry = Signal.like(self.geometry)
            mark_capture(platform, geometry.as_value(), "sensor")
            height = geometry.height
            last_x = geometry.last_x
            last_address_but_one = geometry.last_address_but_one
        valid = self.i.valid
        start = self.i.payload.start

        frame_planes = Signal(shutter.bits)
        mark_capture(platform, frame_planes, "sensor")
        planes_left = Signal(shutter.bits)
        x = Signal(range(shutter.line_words))
        address = Signal(range(shutter.plane_words))
        offsets = range(-shutter.most * shutter.frame.height, shutter.most * shutter.frame.height)
        row_offset = Signal(offsets)
        top_offset = Signal(offsets)  # that of this plane's first row
        locked = Signal()  # a plane has started, and none has run too long since
        plane_ended = Signal()
        primed = Signal()
        taken = Signal()

        m.d.sync += taken.eq(valid & (start | (locked & ~plane_ended)))
        m.d.sync += self.misframed.eq(valid & locked & (start ^ plane_ended))
        more_planes = registered(m, planes_left > 1, "more_planes")
        next_offset = registered(m, top_offset - height, "next_offset")
        with m.If(valid & start):
            m.d.sync += [
                x.eq(0),
                address.eq(0),
                plane_ended.eq(0),
                locked.eq(1),
            ]
            with m.If(locked & plane_ended & more_planes):
                m.d.sync += [
                    planes_left.eq(planes_left - 1),
                    top_offset.eq(next_offset),
                    row_offset.eq(next_offset),
                ]
            with m.Else():
                m.d.sync += [
                    planes_left.eq(frame_planes),
                    top_offset.eq(0),
                    row_offset.eq(0),
                    primed.eq(locked & plane_ended),
                ]
        with m.Elif(valid & plane_ended):
            m.d.sync += locked.eq(0)
        with m.Elif(valid):
            m.d.sync += [
                x.eq(x + 1),
                address.eq(address + 1),
                plane_ended.eq(address == last_address_but_one),
            ]
            with m.If(x == last_x):
                m.d.sync += x.eq(0)
                m.d.sync += row_offset.eq(row_offset + frame_planes)

        wanted_epoch = synchronized(m, self.epoch, "sync")
        m.d.sync += present_epoch.eq(wanted_epoch)
        with m.If(wanted_epoch != present_epoch):
            m.d.sync += [
                frame_planes.eq(self.planes),
                locked.eq(0),
                primed.eq(0),
            ]
            if self.variable:
                m.d.sync += geometry.eq(self.geometry)
        return Position(
            taken,
            address,
            row_offset,
            top_offset,
            primed,
            frame_planes,
            height,
            last_address_but_one,
        )
