"""The core, with the host's protocol around it."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.parts.counters import registered
from ...model.fixed.wires import PlaneWire
from ...model.identity import digest as model_digest
from .. import identity, protocol
from ..design import Design
from .core_ports import CorePorts, camera_ports
from .framing import Deframer, Framer
from .loader import Loader
from .replies import Replies
from .requests import Requests
from .settings import Settings
from .streams import BYTES, add, chain, reset_domain

_FLUSH_CYCLES = 4


class HostBridge(wiring.Component):
    """The host's bytes come in on ``rx``, through a buffer of ``depth``, and leave on ``tx``.

    A host may have ``window`` bytes unanswered. ``host_active`` is high during its session. Each
    new session empties the core by a reset, which ``flushing`` passes on.

    If ``shared``, the core reads ``source`` between sessions, when ``restart`` empties it too, and
    each pixel also goes to ``display``. Inputs named after the status counters take their pulses.
    A camera for any number of planes has ``settings``.
    """

    def __init__(
        self, design: Design, depth: int, window: int | None = None, shared: bool = False
    ) -> None:
        self.design, self.depth, self.shared = design, depth, shared
        self.ports, self.payload = CorePorts(design.plan, shared), depth // 4
        self.settings = Settings(design) if shared and design.model.any_planes else None
        self.window = window or depth - 8
        members = {"rx": In(BYTES), "tx": Out(BYTES)}
        members |= {"host_active": Out(1), "flushing": Out(1, init=1)}
        if shared:
            pulses = "restart", "sensor_stops", *protocol.COUNTERS[2:]
            members |= camera_ports(self.ports.core) | {name: In(1) for name in pulses}
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, plan, settings = self.design, self.design.plan, self.settings
        description = identity.description(design.model, plan) if plan.loadable else b""
        deframer, framer = add(m, "deframer", Deframer(self.depth)), add(m, "framer", Framer())
        timeout = design.timeout if self.shared else None
        requests = add(m, "requests", Requests(plan.loadable, timeout, bool(settings)))
        reporting = Signal()
        status = self._status(m, requests, deframer.damaged, reporting)
        replies = add(m, "replies", Replies(len(status) // 8, description, self.payload))
        m.d.comb += [replies.status.eq(status), reporting.eq(replies.reporting)]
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

        ports = add(reset_domain(m, "datapath", flushing), "ports", self.ports)
        m.d.comb += ports.host_active.eq(self.host_active)
        wiring.connect(m, requests.o, ports.bytes_in)
        wiring.connect(m, ports.pixels, replies.pixels)
        wiring.connect(m, ports.states, replies.states)
        for name in camera_ports(ports.core) if self.shared else ():
            wiring.connect(m, getattr(ports, name), flipped(getattr(self, name)))
        if settings:
            wiring.connect(m, requests.loads, add(m, "settings", settings).i)
        if settings and plan.writable_mask:
            m.d.comb += ports.core.mask.eq(settings.mask)
        if plan.datapath.setting:
            self._set_planes(m, requests)
        return m

    def _set_planes(self, m: Module, requests: Requests) -> None:
        """A session's frames have the planes that its host gave, and all others the board's."""
        given, core = requests.planes, self.ports.core.planes
        from_host = requests.in_session & given.payload.any()
        own = self.settings.planes if self.settings else self.design.model.sensor.frames
        m.d.sync += core.payload[0].eq(Mux(from_host, given.payload, own))
        m.d.sync += core.valid.eq(given.valid)

    def _status(self, m: Module, requests: Requests, damaged: Value, reporting: Value) -> Value:
        plan, events = self.design.plan, [damaged, requests.refused]
        events += [getattr(self, n) if self.shared else Const(0) for n in protocol.COUNTERS[2:]]
        parts = [self._digest(m, requests), self._identity()]
        parts += [_counter(m, event, reporting) for event in events]
        if setting := plan.datapath.setting:
            parts.append(_constant(protocol.PLANES.pack(setting.format.high)))
        if settings := self.settings:
            stops = _counter(m, self.sensor_stops, reporting)
            parts += [settings.planes, settings.white, stops, Const(plan.pixels_per_cycle, 8)]
        return Cat(parts)

    def _digest(self, m: Module, requests: Requests) -> Value:
        built = model_digest(self.design.model)
        if not self.design.plan.loadable:
            return _constant(built)
        loader = add(m, "loader", Loader(self.design.plan.tables(), built))
        wiring.connect(m, requests.loads, loader.i)
        m.d.comb += self.ports.core.load.eq(loader.bus)
        return loader.digest

    def _identity(self) -> Value:
        design, plan = self.design, self.design.plan
        flags = protocol.TAKES_PLANES * isinstance(plan.datapath.source, PlaneWire)
        flags |= protocol.LOADABLE * plan.loadable | protocol.ANY_PLANES * design.model.any_planes
        flags |= protocol.SETTINGS * bool(self.settings)
        flags |= protocol.FREE_RUNNING * bool(design.shutter)
        name, mask = design.model.name.encode(), identity.mask_checksum(design.bad)
        sizes = plan.frame.width, plan.frame.height, flags, self.payload, self.window
        built, start = (
            _constant(protocol.IDENTITY.pack(name, mask, *sizes)),
            8 * protocol.NAME_BYTES,
        )
        if self.settings:
            return Cat(built[:start], self.settings.mask_checksum, built[start + 32 :])
        return built


def _constant(content: bytes) -> Const:
    return Const(int.from_bytes(content, "little"), 8 * len(content))


def _counter(m: Module, event: Value, frozen: Value) -> Value:
    """A count of pulses, as it stood when ``frozen`` rose."""
    if isinstance(event, Const):
        return Const(0, 32)
    count, snapshot = Signal(32), Signal(32, reset_less=True)
    with m.If(registered(m, event)):
        m.d.sync += count.eq(count + 1)
    with m.If(~frozen):
        m.d.sync += snapshot.eq(count)
    return snapshot
