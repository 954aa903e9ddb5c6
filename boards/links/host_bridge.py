"""The core, with the host's protocol around it."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.core import Core
from ...hw.parts.counters import registered
from ...hw.stream.pipeline import Pipeline
from ...hw.stream.routing import Fork
from ...model.fixed.wires import PlaneWire
from .. import identity, protocol
from ..design import Design
from .framing import Deframer, Framer
from .loader import Loader
from .replies import Replies
from .requests import Requests
from .streams import BYTES, Deserializer, Serializer, add, chain, reset_domain

_FLUSH_CYCLES = 4
_STATUS_BYTES = protocol.DIGEST_BYTES + protocol.IDENTITY.size + protocol.COUNTS.size


class HostBridge(wiring.Component):
    """The host's bytes come in on ``rx``, through a buffer of ``depth``, and leave on ``tx``.

    A host may have ``window`` bytes unanswered. ``host_active`` is high during its session. Each
    new session empties the core by a reset, which ``flushing`` passes on.

    If ``shared``, the core reads ``source`` between sessions, when ``restart`` empties it too, and
    each pixel also goes to ``display``. Inputs named after the status counters take their pulses.
    """

    def __init__(
        self, design: Design, depth: int, window: int | None = None, shared: bool = False
    ) -> None:
        self.design, self.depth, self.shared, self.core = design, depth, shared, Core(design.plan)
        self.payload = depth // 4
        self.window = window or depth - 8
        members = {"rx": In(BYTES), "tx": Out(BYTES)}
        members |= {"host_active": Out(1), "flushing": Out(1, init=1)}
        if shared:
            members["source"] = In(self.core.i.signature.flip())
            members["display"] = Out(self.core.o.signature)
            members |= {"restart": In(1)} | {name: In(1) for name in protocol.COUNTERS[2:]}
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, plan = self.design, self.design.plan
        description = identity.description(design.model, plan) if plan.loadable else b""
        deframer, framer = add(m, "deframer", Deframer(self.depth)), add(m, "framer", Framer())
        timeout = design.timeout if self.shared else None
        requests = add(m, "requests", Requests(plan.loadable, timeout))
        setting = plan.datapath.setting
        most_planes = protocol.PLANES.pack(setting.format.high) if setting else b""
        status_bytes = _STATUS_BYTES + len(most_planes)
        replies = add(m, "replies", Replies(status_bytes, description, self.payload))
        chain(m, flipped(self.rx), deframer, sink=requests.i)
        wiring.connect(m, requests.replies, replies.replies)
        chain(m, replies.o, framer, sink=flipped(self.tx))

        recent = Signal(_FLUSH_CYCLES, init=1, reset_less=True)
        restart = ResetSignal() | requests.begun
        if self.shared:
            restart |= self.restart & ~requests.in_session
        flushing = Signal(init=1, reset_less=True)
        m.d.sync += [recent.eq(Cat(restart, recent)), flushing.eq(recent.any())]
        m.d.comb += self.flushing.eq(flushing)
        m.d.sync += self.host_active.eq(requests.in_session)
        inner = reset_domain(m, "datapath", flushing)
        self._attach_core(inner, platform, requests.o, replies.pixels)

        if setting:
            self._set_planes(m, requests)

        events = [deframer.damaged, requests.refused]
        events += [getattr(self, name) for name in protocol.COUNTERS[2:] if self.shared]
        counters = [_counter(m, event, replies.reporting) for event in events]
        status = self._digest(m, requests), self._identity(), *counters, _constant(most_planes)
        m.d.comb += replies.status.eq(Cat(status))
        return m

    def _set_planes(self, m: Module, requests: Requests) -> None:
        """A session's frames have the planes that its host gave, and all others the build's."""
        given, core = requests.planes, self.core.planes
        from_host = requests.in_session & given.payload.any()
        m.d.sync += core.payload[0].eq(
            Mux(from_host, given.payload, self.design.model.sensor.frames)
        )
        m.d.sync += core.valid.eq(given.valid)

    def _attach_core(self, m: Module, platform: Any, bytes_in: Any, bytes_out: Any) -> None:
        datapath, core = self.design.plan.datapath, add(m, "core", self.core)
        deserializer = add(m, "deserializer", Deserializer(datapath.source))
        serializer = add(m, "serializer", Serializer(datapath.output))
        if not self.shared:
            chain(m, bytes_in, deserializer, core, serializer, sink=bytes_out)
            return

        wiring.connect(m, bytes_in, deserializer.i)
        p, use_host, host = Pipeline(m, platform), registered(m, self.host_active), deserializer.o
        m.d.comb += [host.ready.eq(p.room), self.source.ready.eq(p.room)]
        (beat,) = p.step([Mux(use_host, host.payload, self.source.payload)])
        arrives = p.room & Mux(use_host, host.valid, self.source.valid)
        p.emit(flipped(core.i), list(core.i.payload.shape()(beat)), arrives)

        fork = add(m, "fork", Fork(core.o.signature))
        wiring.connect(m, core.o, fork.i)
        wiring.connect(m, fork.o[0], flipped(self.display))
        chain(m, fork.o[1], serializer, sink=bytes_out)
        with m.If(~use_host):
            m.d.comb += [serializer.i.valid.eq(0), fork.o[1].ready.eq(1)]

    def _digest(self, m: Module, requests: Requests) -> Value:
        built = identity.digest(self.design.model)
        if not self.design.plan.loadable:
            return _constant(built)
        loader = add(m, "loader", Loader(self.design.plan.tables(), built))
        wiring.connect(m, requests.loads, loader.i)
        m.d.comb += self.core.load.eq(loader.bus)
        return loader.digest

    def _identity(self) -> Value:
        design, plan = self.design, self.design.plan
        flags = protocol.TAKES_PLANES * isinstance(plan.datapath.source, PlaneWire)
        flags |= protocol.LOADABLE * plan.loadable | protocol.ANY_PLANES * design.model.any_planes
        name, mask = design.model.name.encode(), identity.mask_checksum(design.bad)
        sizes = plan.frame.width, plan.frame.height, flags, self.payload, self.window
        return _constant(protocol.IDENTITY.pack(name, mask, *sizes))


def _constant(content: bytes) -> Const:
    return Const(int.from_bytes(content, "little"), 8 * len(content))


def _counter(m: Module, event: Value, frozen: Value) -> Signal:
    """A count of pulses, as it stood when ``frozen`` rose."""
    count, snapshot = Signal(32), Signal(32, reset_less=True)
    with m.If(registered(m, event)):
        m.d.sync += count.eq(count + 1)
    with m.If(~frozen):
        m.d.sync += snapshot.eq(count)
    return snapshot
