"""A recurrent core's state, kept in another's memory through an AXI4 port."""

import math
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, flipped
from amaranth.utils import exact_log2

from ..parts.counters import Counter, Level, registered
from ..planning import Plan
from ..stream.buffers import Fifo
from ..stream.lanes import fire, lanes_of

ALIGNMENT, _BURST, _BURSTS_HELD = 4096, 16, 4
_INCREMENTING, _BUFFERABLE = 1, 0b0011


def state_bytes(plan: Plan) -> int:
    return math.prod(plan.frame.padded_shape(plan.datapath.sinks[1])) * 4


def memory_ports(plan: Plan) -> dict[str, Any]:
    """By their names in AXI."""
    bits = plan.datapath.sinks[1].format.width * plan.pixels_per_cycle
    address = {"id": 1, "addr": 32, "len": 8, "size": 3, "burst": 2, "cache": 4, "prot": 3}
    channels = {
        "aw": (Out, In, address),
        "w": (Out, In, {"data": bits, "strb": bits // 8, "last": 1}),
        "b": (In, Out, {"id": 1, "resp": 2}),
        "ar": (Out, In, address),
        "r": (In, Out, {"id": 1, "data": bits, "resp": 2, "last": 1}),
    }
    ports: dict[str, Any] = {}
    for channel, (forward, backward, fields) in channels.items():
        ports |= {channel + name: forward(bits) for name, bits in (fields | {"valid": 1}).items()}
        ports[f"{channel}ready"] = backward(1)
    return ports


class StateMemory(wiring.Component):
    """Writes each ``state`` from ``base`` up, and reads it back as the next frame's ``history``.

    ``frames`` has a beat for each frame, which is 1 if it is to have no history. The first has
    none either. A burst begins only when it can end without a pause. ``error`` pulses for each
    response that is not OKAY.
    """

    def __init__(self, plan: Plan) -> None:
        self.lanes = lanes_of(plan.datapath.sinks[1].format, plan.pixels_per_cycle)
        self.beats = plan.frame.height * plan.frame.line_beats
        self.bursts = -(-self.beats // _BURST)
        streams = {"state": In(self.lanes), "history": Out(self.lanes)}
        others = {"frames": In(stream.Signature(1)), "base": In(32), "error": Out(1)}
        super().__init__(streams | others | memory_ports(plan))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._write(m)
        self._read(m, Level(m, "stored", self.bursts, self.bvalid, self.arvalid & self.arready))
        failed = (self.bvalid & self.bresp[1]) | (self.rvalid & self.rresp[1])
        m.d.sync += self.error.eq(failed)
        return m

    def _addresses(self, m: Module, channel: str) -> Value:
        """Returns when a burst's address is taken."""
        port = {name: getattr(self, channel + name) for name in ("addr", "len", "size", "burst")}
        taken = getattr(self, f"{channel}valid") & getattr(self, f"{channel}ready")
        burst, size = Counter(m, "burst", self.bursts, taken), exact_log2(len(self.wstrb))
        base, aligned = Signal(32), exact_log2(ALIGNMENT)
        with m.If(~getattr(self, f"{channel}valid")):
            m.d.sync += base[aligned:].eq(self.base[aligned:])
        m.d.comb += [
            port["addr"].eq(base + burst.value.shift_left(size + exact_log2(_BURST))),
            port["len"].eq(Mux(burst.last, (self.beats - 1) % _BURST, _BURST - 1)),
            port["size"].eq(size),
            port["burst"].eq(_INCREMENTING),
            getattr(self, f"{channel}cache").eq(_BUFFERABLE),
        ]
        return taken

    def _burst_ends(self, m: Module, step: Value) -> Value:
        beat = Counter(m, "beat", self.beats, step)
        return beat.last | (beat.value % _BURST == _BURST - 1)

    def _write(self, m: Module) -> None:
        m.submodules.states = states = Fifo(self.lanes, _BURST * _BURSTS_HELD)
        wiring.connect(m, flipped(self.state), states.i)
        gathered = fire(states.i) & self._burst_ends(m, fire(states.i))
        addressed, sent = self._addresses(m, "aw"), self.wvalid & self.wready
        # AXI lets neither channel wait for the other.
        whole = Level(m, "whole", self.bursts, gathered, sent & self.wlast)
        m.d.comb += [
            self.awvalid.eq(Level(m, "unaddressed", self.bursts, gathered, addressed).any),
            self.wvalid.eq(states.o.valid & whole.any),
            self.wdata.eq(states.o.payload),
            self.wstrb.eq(-1),
            self.wlast.eq(self._burst_ends(m, sent)),
            states.o.ready.eq(self.wready & whole.any),
            self.bready.eq(1),
        ]

    def _read(self, m: Module, stored: Level) -> None:
        m.submodules.histories = histories = Fifo(self.lanes, _BURST * _BURSTS_HELD)
        history, read = self.history, histories.o
        used = registered(m, fire(read) & self._burst_ends(m, fire(read)))
        asked = Level(m, "asked", _BURSTS_HELD, self._addresses(m, "ar"), used)
        m.d.comb += [self.arvalid.eq(stored.any & asked.room), self.rready.eq(1)]
        m.d.comb += [histories.i.payload.eq(self.rdata), histories.i.valid.eq(self.rvalid)]

        begun, blank, following = Signal(), Signal(), Signal()
        m.d.comb += self.frames.ready.eq(~begun)
        with m.If(~begun):
            m.d.sync += [begun.eq(self.frames.valid), blank.eq(self.frames.payload | ~following)]
        with m.If(Counter(m, "pixel", self.beats, fire(history)).wraps):
            m.d.sync += [begun.eq(0), following.eq(1)]
        m.d.comb += [
            history.payload.eq(Mux(blank, 0, read.payload)),
            history.valid.eq(begun & (read.valid | ~following)),
            read.ready.eq(begun & following & history.ready),
        ]
