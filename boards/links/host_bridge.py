"""The core, with the host's protocol around it."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.core import Core
from ...hw.parts.counters import registered
from ...hw.stream.pipeline import Pipeline
from ...hw.stream.routing import Fork, WidthConverter
from ...model.fixed.wires import PlaneWire
from .. import identity, protocol
from ..design import Design
from .framing import Deframer, Framer
from .loader import Loader
from .replies import Replies
from .requests import Requests
from .streams import BYTES, add, bits_of, pipe, restartable, word

_FLUSH_CYCLES = 4
_STATUS_BYTES = protocol.DIGEST_BYTES + protocol.IDENTITY.size + 4 * len(protocol.COUNTERS)


class HostBridge(wiring.Component):
    """Bytes come in on ``rx``, through a buffer of ``depth``, and leave on ``tx``.

    A host may have ``window`` bytes unanswered. In a ``shared`` hub the core reads ``feed`` while
    no host has a session, and every pixel also goes to ``shown``. Each change of hands, and each
    pulse on ``restart``, empties the core by a reset, which ``flushing`` passes on.
    """

    def __init__(
        self, design: Design, depth: int, window: int | None = None, shared: bool = False
    ) -> None:
        self.design, self.depth, self.shared, self.core = design, depth, shared, Core(design.plan)
        self.payload = depth // 4
        self.window = window or depth - 8
        members = {"rx": In(BYTES), "tx": Out(BYTES), "hosting": Out(1), "flushing": Out(1, init=1)}
        if shared:
            members |= {"feed": Out(self.core.i.signature), "shown": Out(self.core.o.signature)}
            members |= {"restart": In(1)} | {name: In(1) for name in protocol.COUNTERS[2:]}
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, plan = self.design, self.design.plan
        description = identity.description(design.model, plan) if plan.loadable else b""
        deframer, framer = add(m, "deframer", Deframer(self.depth)), add(m, "framer", Framer())
        timeout = design.timeout if self.shared else None
        requests = add(m, "requests", Requests(plan.loadable, timeout))
        replies = add(m, "replies", Replies(_STATUS_BYTES, description, self.payload))
        pipe(m, self.rx, deframer.i)
        pipe(m, deframer.o, requests.i)
        pipe(m, requests.replies, replies.replies)
        pipe(m, replies.o, framer.i)
        pipe(m, framer.o, self.tx)

        recent = Signal(_FLUSH_CYCLES, init=1, reset_less=True)
        restart = ResetSignal() | requests.begun
        if self.shared:
            restart |= self.restart & ~requests.in_session
        flushing = Signal(init=1, reset_less=True)
        m.d.sync += [recent.eq(Cat(restart, recent)), flushing.eq(recent.any())]
        m.d.comb += self.flushing.eq(flushing)
        m.d.sync += self.hosting.eq(requests.in_session)
        self._attach_core(restartable(m, "work", flushing), platform, requests.o, replies.pixels)

        events = [deframer.damaged, requests.refused]
        events += [getattr(self, name) for name in protocol.COUNTERS[2:] if self.shared]
        counters = [_counter(m, event, replies.reporting) for event in events]
        m.d.comb += replies.status.eq(Cat(self._digest(m, requests), self._identity(), *counters))
        return m

    def _attach_core(self, m: Module, platform: Any, bytes_in: Any, bytes_out: Any) -> None:
        datapath, core = self.design.plan.datapath, add(m, "core", self.core)
        gather = add(
            m, "gather", WidthConverter(word(8), 1, protocol.words_per_beat(datapath.source))
        )
        scatter = add(
            m, "scatter", WidthConverter(word(8), protocol.words_per_beat(datapath.output), 1)
        )
        pipe(m, bytes_in, gather.i)
        pipe(m, scatter.o, bytes_out)
        if not self.shared:
            pipe(m, gather.o, core.i)
            pipe(m, core.o, scatter.i)
            return

        p, hosting = Pipeline(m, platform), registered(m, self.hosting)
        m.d.comb += [gather.o.ready.eq(p.room), self.feed.ready.eq(p.room)]
        (beat,) = p.step([Mux(hosting, bits_of(gather.o), bits_of(self.feed))])
        arrives = p.room & Mux(hosting, gather.o.valid, self.feed.valid)
        layout = core.i.payload.shape()
        p.emit(wiring.flipped(core.i), list(layout(beat[: layout.size])), arrives)

        fork = add(m, "fork", Fork(core.o.signature))
        pipe(m, core.o, fork.i)
        pipe(m, fork.o[0], self.shown)
        pipe(m, fork.o[1], scatter.i)
        with m.If(~hosting):
            m.d.comb += [scatter.i.valid.eq(0), fork.o[1].ready.eq(1)]

    def _digest(self, m: Module, requests: Requests) -> Value:
        built = identity.digest(self.design.model)
        if not self.design.plan.loadable:
            return _constant(built)
        loader = add(m, "loader", Loader(self.design.plan.tables(), built))
        for name in ("byte", "load", "seal", "closed"):
            m.d.comb += getattr(loader, name).eq(getattr(requests, name))
        m.d.comb += self.core.load.eq(loader.bus)
        return loader.digest

    def _identity(self) -> Value:
        design, plan = self.design, self.design.plan
        flags = protocol.TAKES_PLANES * isinstance(plan.datapath.source, PlaneWire)
        flags |= protocol.LOADABLE * plan.loadable
        name, mask = design.model.name.encode(), identity.mask_checksum(design.bad)
        sizes = plan.frame.width, plan.frame.height, flags, self.payload, self.window
        return _constant(protocol.IDENTITY.pack(name, mask, *sizes))


def _constant(content: bytes) -> Const:
    return Const(int.from_bytes(content, "little"), 8 * len(content))


def _counter(m: Module, event: Value, frozen: Value) -> Signal:
    """A count of pulses, as it stood when ``frozen`` rose."""
    count, shown = Signal(32), Signal(32, reset_less=True)
    with m.If(registered(m, event)):
        m.d.sync += count.eq(count + 1)
    with m.If(~frozen):
        m.d.sync += shown.eq(count)
    return shown
