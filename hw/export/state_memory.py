"""A recurrent core's state, kept in another's memory through an AXI4 port."""

import math

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, flipped
from amaranth.utils import exact_log2

from ..parts.counters import Counter, Level, registered
from ..parts.lengths import ceil_div, most_of, value_of
from ..parts.size import Size
from ..planning import Plan
from ..stream.buffers import Fifo
from ..stream.lanes import fire, lanes_of
from .ports import memory_ports, state_wire

ALIGNMENT = 4096
"""The state begins at a multiple of this, because no AXI burst may cross one."""

PIXEL_BYTES = 4
"""The size of a pixel's state."""

_BURST = 16  # beats; the longest that AXI3 memories take too
_BURSTS_HELD = 4  # in each direction, to hide the memory's latency

# AXI's codes for a burst's type, and for its cache attributes.
_INCREMENTING = 1
_BUFFERABLE = 0b0011


def state_bytes(plan: Plan) -> int:
    """Count the bytes of memory that a frame's state takes."""
    return math.prod(plan.frame.padded_shape(state_wire(plan))) * PIXEL_BYTES


class StateMemory(wiring.Component):
    """Writes each ``state`` from ``base`` up, and reads it back as the next frame's ``history``.

    Ports
    -----
    state : In(stream of a 32-bit word a pixel)
        Up to a beat a cycle, while its FIFO has room.
    history : Out(stream of a 32-bit word a pixel)
        The state of the frame before, or zeros. A frame of it begins after a beat of ``frames``.
    frames : In(stream of 1 bit)
        A beat for each frame, which is 1 if it is to have no history. The first has none either.
    base : In(32)
        The address of the state. Its low 12 bits are ignored. Taken while no burst is offered.
    stop : In(1)
        From a cycle in which it is high until a reset, states are dropped and histories are zeros.
        Only the bursts that have been gathered or offered by then are made.
    idle : Out(1)
        It is stopped, and each of those bursts has been answered.
    error : Out(1)
        Pulses in the cycle after each response that is an error.
    aw*, w*, b*, ar*, r* : AXI4 manager, as in ``memory_ports``
        Bursts of up to 16 beats. A burst begins only when it can end without a pause, and is read
        only after its write has been answered.
    """

    def __init__(self, plan: Plan, size: Size) -> None:
        self.lanes = lanes_of(state_wire(plan).format, plan.pixels_per_cycle)
        self.beats = size.beats
        self.bursts = ceil_div(self.beats, _BURST)
        self.most_bursts = most_of(self.bursts)
        super().__init__(
            {
                "state": In(self.lanes),
                "history": Out(self.lanes),
                "frames": In(stream.Signature(1)),
                "base": In(32),
                "stop": In(1),
                "idle": Out(1),
                "error": Out(1),
                **memory_ports(plan),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        stopped = Signal()
        m.d.sync += stopped.eq(stopped | self.stop)
        gathered = self._write(m, stopped)
        asked = self.arvalid & self.arready
        stored = Level(m, "stored", self.most_bursts, self.bvalid, asked)
        fetched = self._read(m, stored, stopped)
        self._give_history(m, fetched, stopped)

        writes = Level(m, "unanswered_writes", 2 * self.most_bursts, gathered, self.bvalid)
        reads = Level(m, "unanswered_reads", _BURSTS_HELD, asked, self.rvalid & self.rlast)
        m.d.sync += self.idle.eq(stopped & ~writes.any & ~reads.any & ~self.arvalid)
        # Both of AXI's errors have the upper bit of a response set.
        failed = (self.bvalid & self.bresp[1]) | (self.rvalid & self.rresp[1])
        m.d.sync += self.error.eq(failed)
        return m

    def _addresses(self, m: Module, channel: str) -> Value:
        """Drive the channel ``aw`` or ``ar``, but for ``valid``. Returns when a burst is taken."""

        def port(name: str) -> Signal:
            return getattr(self, channel + name)

        taken = port("valid") & port("ready")
        burst = Counter(m, f"{channel}_burst", self.bursts, taken)
        base = Signal(32, name=f"{channel}_base")
        aligned = exact_log2(ALIGNMENT)
        with m.If(~port("valid")):
            m.d.sync += base[aligned:].eq(self.base[aligned:])

        beat_size = exact_log2(len(self.wstrb))
        offset = burst.value.shift_left(beat_size + exact_log2(_BURST))
        # AXI counts a burst's beats from 0.
        last_length = value_of(m, (self.beats - 1) % _BURST, f"{channel}_last_length")
        m.d.comb += [
            port("addr").eq(base + offset),
            port("len").eq(Mux(burst.last, last_length, _BURST - 1)),
            port("size").eq(beat_size),
            port("burst").eq(_INCREMENTING),
            port("cache").eq(_BUFFERABLE),
        ]
        return taken

    def _burst_ends(self, m: Module, name: str, step: Value) -> Value:
        """Count a frame's beats, and flag each that is the last of a burst."""
        beat = Counter(m, name, self.beats, step)
        return beat.last | (beat.value % _BURST == _BURST - 1)

    def _write(self, m: Module, stopped: Value) -> Value:
        """Gather the state into whole bursts, and write each. Returns when one is gathered."""
        states = Fifo(self.lanes, _BURST * _BURSTS_HELD)
        m.submodules.states = states
        wiring.connect(m, flipped(self.state), states.i)
        with m.If(stopped):
            m.d.comb += states.i.valid.eq(0)
            m.d.comb += self.state.ready.eq(1)
        gathered = fire(states.i) & self._burst_ends(m, "gathered_beat", fire(states.i))
        addressed = self._addresses(m, "aw")
        sent = self.wvalid & self.wready
        # AXI lets neither channel wait for the other.
        whole = Level(m, "whole", self.most_bursts, gathered, sent & self.wlast)
        unaddressed = Level(m, "unaddressed", self.most_bursts, gathered, addressed)
        last_sent = self._burst_ends(m, "sent_beat", sent)
        m.d.comb += [
            self.awvalid.eq(unaddressed.any),
            self.wvalid.eq(states.o.valid & whole.any),
            self.wdata.eq(states.o.payload),
            self.wstrb.eq(-1),
            self.wlast.eq(last_sent),
            states.o.ready.eq(self.wready & whole.any),
            self.bready.eq(1),
        ]
        return gathered

    def _read(self, m: Module, stored: Level, stopped: Value) -> stream.Interface:
        """Read each ``stored`` burst when there is room for it. Returns the stream of its beats."""
        histories = Fifo(self.lanes, _BURST * _BURSTS_HELD)
        m.submodules.histories = histories
        fetched = histories.o
        burst_ends = self._burst_ends(m, "used_beat", fire(fetched))
        burst_used = registered(m, fire(fetched) & burst_ends, "burst_used")
        addressed = self._addresses(m, "ar")
        asked = Level(m, "asked", _BURSTS_HELD, addressed, burst_used)
        waiting = Signal()  # AXI lets no offer be withdrawn
        m.d.sync += waiting.eq(self.arvalid & ~self.arready)
        m.d.comb += [
            self.arvalid.eq(stored.any & asked.room & (waiting | ~stopped)),
            self.rready.eq(1),
            histories.i.payload.eq(self.rdata),
            histories.i.valid.eq(self.rvalid),
        ]
        return fetched

    def _give_history(self, m: Module, fetched: stream.Interface, stopped: Value) -> None:
        """Pass on what was fetched, or zeros. Only the first frame has nothing to fetch."""
        in_frame = Signal()
        blank = Signal()
        past_first_frame = Signal()
        m.d.comb += self.frames.ready.eq(~in_frame)
        with m.If(~in_frame):
            m.d.sync += in_frame.eq(self.frames.valid)
            m.d.sync += blank.eq(self.frames.payload | ~past_first_frame)
        pixel = Counter(m, "pixel", self.beats, fire(self.history))
        with m.If(pixel.wraps):
            m.d.sync += in_frame.eq(0)
            m.d.sync += past_first_frame.eq(1)
        m.d.comb += [
            self.history.payload.eq(Mux(blank | stopped, 0, fetched.payload)),
            self.history.valid.eq(in_frame & (fetched.valid | ~past_first_frame | stopped)),
            fetched.ready.eq(in_frame & past_first_frame & self.history.ready),
        ]
