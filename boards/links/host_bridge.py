"""The core, with the host's protocol around it."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.parts.counters import registered
from ...hw.parts.stalling import stalling_if
from ...model.fixed.wires import PlaneWire
from ...model.identity import digest as model_digest
from .. import identity, protocol
from ..design import Design
from .core_ports import CorePorts, camera_ports
from .framing import SLACK_BYTES, PacketReceiver, PacketSender
from .loader import Loader
from .replies import Replies
from .requests import Requests
from .settings import Settings
from .streams import BYTES, add, chain, reset_domain

_FLUSH_CYCLES = 4
_COUNTER_BITS = 32


def payload_bytes(depth: int) -> int:
    """The longest body of a packet, such that a few packets fit a buffer of ``depth`` bytes."""
    return depth // 4


class HostBridge(wiring.Component):
    """Serves a host's requests with the core. If ``shared``, a camera has it between sessions.

    Requests wait in a buffer of ``depth`` bytes, and a host may have ``window`` bytes unanswered.
    A camera for any number of planes has ``settings``, whose outputs are the system's to use.

    Ports
    -----
    All are in the domain ``sync``, and every stream may stall.

    rx : In(stream of 8)
        The host's bytes, at most one in two cycles.
    tx : Out(stream of 8)
        The bytes for the host, at the same rate.
    host_active : Out(1)
        High during a host's session.
    flushing : Out(1)
        High while the core is emptied by a reset: for at least four cycles, after a reset, at the
        start of each session, and after ``restart``.

    Only if ``shared``:

    source, display, history, state, to_delay0, from_delay0, ... : streams
        The camera's side of the core, as in ``CorePorts``.
    restart : In(1)
        A pulse empties the core, unless a host has it.
    sensor_frames, sensor_overruns, sensor_misframed, sensor_stops, pictures_not_shown : In(1)
        Each cycle in which one is high adds one to the status counter of its name.
    """

    def __init__(
        self, design: Design, depth: int, window: int | None = None, shared: bool = False
    ) -> None:
        self.design = design
        self.depth = depth
        self.shared = shared
        self.payload = payload_bytes(depth)
        self.window = window or depth - SLACK_BYTES
        self.ports = CorePorts(design.plan, shared)
        self.settings = Settings(design) if shared and design.model.any_planes else None

        members = {
            "rx": In(BYTES),
            "tx": Out(BYTES),
            "host_active": Out(1),
            "flushing": Out(1, init=1),
        }
        if shared:
            members |= camera_ports(self.ports.core)
            for pulse in ("restart", "sensor_stops", *protocol.CAMERA_COUNTERS):
                members[pulse] = In(1)
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design = self.design
        plan = design.plan
        description = identity.description(design.model, plan) if plan.loadable else b""
        timeout = design.timeout if self.shared else None

        receiver = add(m, "receiver", PacketReceiver(self.depth))
        sender = add(m, "sender", PacketSender())
        requests = add(m, "requests", Requests(plan.loadable, timeout, bool(self.settings)))
        reporting = Signal()
        status = self._status(m, requests, receiver.damaged, reporting)
        replies = add(m, "replies", Replies(len(status) // 8, description, self.payload))
        m.d.comb += replies.status.eq(status)
        m.d.comb += reporting.eq(replies.reporting)
        chain(m, flipped(self.rx), receiver, sink=requests.i)
        wiring.connect(m, requests.replies, replies.replies)
        chain(m, replies.o, sender, sink=flipped(self.tx))

        flushing = self._flush(m, requests)
        m.d.sync += self.host_active.eq(requests.in_session)

        ports = self.ports
        datapath = reset_domain(m, "datapath", flushing)
        add(datapath, "ports", stalling_if(plan.compact, ports, platform))
        m.d.comb += ports.host_active.eq(self.host_active)
        wiring.connect(m, requests.o, ports.bytes_in)
        wiring.connect(m, ports.pixels, replies.pixels)
        wiring.connect(m, ports.states, replies.states)
        if self.shared:
            for name in camera_ports(ports.core):
                wiring.connect(m, getattr(ports, name), flipped(getattr(self, name)))
        if self.settings:
            settings = add(m, "settings", self.settings)
            wiring.connect(m, requests.loads, settings.i)
            if plan.writable_mask:
                m.d.comb += ports.core.mask.eq(settings.mask)
        if plan.datapath.setting:
            self._set_planes(m, requests)
        return m

    def _flush(self, m: Module, requests: Requests) -> Signal:
        """Stretch each reason to empty the core into a reset for it."""
        restart = ResetSignal() | requests.begun
        if self.shared:
            restart |= self.restart & ~requests.in_session
        recent_restarts = Signal(_FLUSH_CYCLES, init=1, reset_less=True)
        flushing = Signal(init=1, reset_less=True)
        m.d.sync += recent_restarts.eq(Cat(restart, recent_restarts))
        m.d.sync += flushing.eq(recent_restarts.any())
        m.d.comb += self.flushing.eq(flushing)
        return flushing

    def _set_planes(self, m: Module, requests: Requests) -> None:
        """A session's frames have the planes that its host gave, and all others the board's."""
        given = requests.planes
        core_planes = self.ports.core.planes
        from_host = requests.in_session & given.payload.any()
        own = self.settings.planes if self.settings else self.design.model.sensor.frames
        m.d.sync += core_planes.payload[0].eq(Mux(from_host, given.payload, own))
        m.d.sync += core_planes.valid.eq(given.valid)

    def _status(self, m: Module, requests: Requests, damaged: Value, reporting: Value) -> Value:
        """The body of the reply to ``STATUS``. Its counters stand still while ``reporting``."""
        plan = self.design.plan
        parts = [self._digest(m, requests), self._identity()]
        parts.append(_counter(m, "damaged_packets", damaged, reporting))
        parts.append(_counter(m, "refused_packets", requests.refused, reporting))
        for name in protocol.CAMERA_COUNTERS:
            if self.shared:
                parts.append(_counter(m, name, getattr(self, name), reporting))
            else:
                parts.append(Const(0, _COUNTER_BITS))
        if plan.datapath.setting:
            most_planes = plan.datapath.setting.format.high
            parts.append(_constant(protocol.PLANES.pack(most_planes)))
        if self.settings:
            parts.append(self.settings.planes)
            parts.append(self.settings.white)
            parts.append(_counter(m, "sensor_stops", self.sensor_stops, reporting))
            parts.append(Const(plan.pixels_per_cycle, 8))
        return Cat(parts)

    def _digest(self, m: Module, requests: Requests) -> Value:
        """The digest of the model that the core holds. A loadable core gets its loader here."""
        built = model_digest(self.design.model)
        if not self.design.plan.loadable:
            return _constant(built)
        loader = add(m, "loader", Loader(self.design.plan.tables(), built))
        wiring.connect(m, requests.loads, loader.i)
        m.d.comb += self.ports.core.load.eq(loader.bus)
        return loader.digest

    def _identity(self) -> Value:
        design = self.design
        packed = protocol.IDENTITY.pack(
            design.model.name.encode(),
            identity.mask_checksum(design.bad),
            design.plan.frame.width,
            design.plan.frame.height,
            self._flags(),
            self.payload,
            self.window,
        )
        built = _constant(packed)
        if not self.settings:
            return built
        # A host can change the mask, so its checksum comes from a register.
        checksum = self.settings.mask_checksum
        start = 8 * protocol.NAME_BYTES
        return Cat(built[:start], checksum, built[start + len(checksum) :])

    def _flags(self) -> int:
        design = self.design
        holds = {
            protocol.TAKES_PLANES: isinstance(design.plan.datapath.source, PlaneWire),
            protocol.LOADABLE: design.plan.loadable,
            protocol.ANY_PLANES: design.model.any_planes,
            protocol.SETTINGS: self.settings is not None,
            protocol.FREE_RUNNING: design.shutter is not None,
        }
        return sum(flag for flag, is_set in holds.items() if is_set)


def _constant(content: bytes) -> Const:
    return Const(int.from_bytes(content, "little"), 8 * len(content))


def _counter(m: Module, name: str, event: Value, frozen: Value) -> Value:
    """Count pulses. While ``frozen``, the result stays as it was, and the counting goes on."""
    count = Signal(_COUNTER_BITS, name=f"{name}_count")
    snapshot = Signal(_COUNTER_BITS, name=f"{name}_snapshot", reset_less=True)
    with m.If(registered(m, event)):
        m.d.sync += count.eq(count + 1)
    with m.If(~frozen):
        m.d.sync += snapshot.eq(count)
    return snapshot
