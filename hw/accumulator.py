"""Counting the planes of a sensor that never waits."""

from amaranth import Cat, DomainRenamer, Module, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..model.support.arguments import checked
from .parts.counters import registered
from .parts.lengths import Length, Setting, ceil_div, product, value_of
from .sensor.counters import Counters, geometry_of
from .sensor.global_shutter import GlobalShutter
from .sensor.readout import MOST_SPILLED, Readout
from .sensor.rolling_shutter import RollingShutter
from .sensor.shutter import PLANE_NUMBER_BITS, Shutter, count_stream, plane_stream
from .stream.crossing import DualClockFifo, pulses, synchronized

_FEWEST_WAITING = 64  # words of finished counts; so many still fit a FIFO in logic
_WAITING_IF_GLOBAL = 16  # its counters wait instead
_HEARTBEAT_BITS = 3  # the sensor's clock is divided, so that its pulses are far enough apart
_LEAST_SIDE = 8


class Accumulator(wiring.Component):
    """Counts a free-running sensor's ones into frames, as a ``Shutter`` describes.

    Any of the three faults below loses a frame, or cuts it short. To be sure of that, a rolling
    frame's last beat waits until the next frame begins. The domain ``sensor`` must have no reset.

    Ports
    -----
    i : In(stream of shutter.word pixels), domain ``sensor``
        A word of one-bit pixels. Always ready. ``start`` marks a plane's first word.
    planes : In(shutter.bits)
        The planes in a frame. A change gives up the present frame, and counting starts anew.
    height, width : In(bits of the largest), with a ``variable_size``
        The size of a plane, from 8 pixels up. A change does as one of ``planes`` does.
    o : Out(stream of a beat's counts)
        The counts, line by line, as each line is finished. ``start`` marks a frame's first beat.
    first_plane : Out(32), if the shutter's planes are numbered
        With a frame's first beat, the first plane that its top row counted, from 0 at power-up.
    overrun : Out(1)
        Pulses when finished rows found no room. The rest of that frame is dropped.
    misframed : Out(1)
        Pulses when a plane was too long or too short.
    stopped : Out(1)
        Pulses when the sensor's clock has rested for ``timeout`` cycles.
    """

    @checked
    def __init__(self, shutter: Shutter, timeout: int = 2**17, variable_size: bool = False) -> None:
        self.shutter = shutter
        self.timeout = timeout
        self.variable_size = variable_size
        ports = {
            "i": In(plane_stream(shutter)),
            "planes": In(shutter.bits),
            "o": Out(count_stream(shutter)),
            "overrun": Out(1),
            "misframed": Out(1),
            "stopped": Out(1),
        }
        if variable_size:
            ports["height"] = In(range(shutter.frame.height + 1))
            ports["width"] = In(range(shutter.frame.width + 1))
        if shutter.numbered:
            ports["first_plane"] = Out(PLANE_NUMBER_BITS)
        super().__init__(ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shutter = self.shutter
        kind = GlobalShutter if shutter.is_global else RollingShutter
        bank = kind(shutter, self.variable_size)
        m.submodules.counters = DomainRenamer("sensor")(bank)
        wiring.connect(m, wiring.flipped(self.i), bank.i)

        depth = 2 ** ceil_log2(max(shutter.burst_words - MOST_SPILLED, _FEWEST_WAITING))
        spills = shutter.burst_words > depth
        if shutter.is_global:
            depth = _WAITING_IF_GLOBAL
            spills = False
        rows = DualClockFifo(bank.o.signature, depth, "sensor", "sync")
        m.submodules.rows = rows
        wiring.connect(m, bank.o, rows.i)
        m.d.sync += self.overrun.eq(pulses(m, bank.overrun, "sensor", "sync"))
        misframed = pulses(m, bank.misframed, "sensor", "sync")
        self._watch_clock(m)

        stale = rows.o.payload.epoch != bank.epoch
        changing, settled = self._hand_over_planes(m, bank, rows.o.valid & stale)
        if self.variable_size:  # planes of the new size are no fault, while that is on its way
            misframed &= settled & ~changing
        m.d.sync += self.misframed.eq(misframed)
        readout = Readout(shutter, spills, self._side("width"))
        m.submodules.readout = ResetInserter(changing)(readout)
        wiring.connect(m, rows.o, readout.i)
        wiring.connect(m, readout.o, wiring.flipped(self.o))
        if shutter.numbered:
            m.d.comb += self.first_plane.eq(readout.first_plane)
        with m.If(stale):
            m.d.comb += readout.i.valid.eq(0)
            m.d.comb += rows.o.ready.eq(1)
        return m

    def _side(self, name: str) -> Length:
        """Give the frame's ``height`` or its ``width``."""
        largest = getattr(self.shutter.frame, name)
        return Setting(getattr(self, name), _LEAST_SIDE, largest) if self.variable_size else largest

    def _size_changes(self, m: Module, bank: Counters, handing_over: Value) -> Value:
        """Hold the counters' geometry steady, and return whether it is no longer the right one."""
        height = self._side("height")
        line_words = ceil_div(self._side("width"), self.shutter.word)
        plane_words = product(m, line_words, height, "plane_words")
        geometry = Signal(geometry_of(self.shutter))
        m.d.comb += [
            geometry.height.eq(self.height),
            geometry.last_x.eq(value_of(m, line_words - 1, "last_x")),
            geometry.last_address_but_one.eq(value_of(m, plane_words - 2, "last_but_one")),
        ]
        size = Cat(geometry, self.width)
        held_size = Signal(len(size), reset_less=True)
        with m.If(handing_over):
            m.d.sync += held_size.eq(size)
        m.d.comb += bank.geometry.eq(held_size)
        return held_size != size

    def _hand_over_planes(self, m: Module, bank: Counters, draining: Value) -> tuple[Value, Value]:
        """Start a new ``epoch`` after a change or a stop.

        Returns whether one is about to start, and whether the counters have taken the last.
        """
        held_planes = Signal.like(bank.planes, reset_less=True)
        held_epoch = Signal.like(bank.epoch, reset_less=True)
        m.d.comb += bank.planes.eq(held_planes)
        m.d.comb += bank.epoch.eq(held_epoch)

        echo = synchronized(m, bank.echo, "sync")
        # It must come after the last row of the epoch before, which would pass for one of the next.
        late_echo = registered(m, registered(m, echo))
        settled = (late_echo == held_epoch) & ~draining
        restart_wanted = Signal(init=1)
        outdated = held_planes != self.planes
        if self.variable_size:
            outdated |= self._size_changes(m, bank, restart_wanted & settled)
        m.d.sync += restart_wanted.eq(restart_wanted | self.stopped | outdated)
        with m.If(restart_wanted & settled):
            m.d.sync += [
                held_planes.eq(self.planes),
                held_epoch.eq(~held_epoch),
                restart_wanted.eq(0),
            ]
        return registered(m, restart_wanted), settled

    def _watch_clock(self, m: Module) -> None:
        """Drive ``stopped``. A clock that has never run does not count as stopping."""
        divider = Signal(_HEARTBEAT_BITS, reset_less=True)
        m.d.sensor += divider.eq(divider + 1)
        heartbeat = registered(m, pulses(m, divider == 0, "sensor", "sync"), "heartbeat")

        bits = ceil_log2(self.timeout)
        idle_cycles = Signal(bits + 1, init=2**bits)
        timed_out = idle_cycles[-1]
        with m.If(heartbeat):
            m.d.sync += idle_cycles.eq(0)
        with m.Elif(~timed_out):
            m.d.sync += idle_cycles.eq(idle_cycles + 1)
        resting = Signal(init=1)
        m.d.sync += resting.eq(timed_out)
        m.d.sync += self.stopped.eq(timed_out & ~resting)
