"""The core between a host's bytes and, on a camera, its sensor, screen and memory."""

from dataclasses import replace
from typing import Any

from amaranth import Const, Module, Mux, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.core import Core
from ...hw.parts.counters import registered
from ...hw.planning import Plan
from ...hw.stream.pipeline import Pipeline
from ...hw.stream.routing import Fork, regrouped
from ...model.fixed.wires import Wire
from ..protocol import words_per_beat
from .streams import BYTE, BYTES, Deserializer, Serializer, add, beats_of

# The camera's name for each of the core's streams.
_CAMERA_NAMES = {"i": "source", "o": "display", "history": "history", "state": "state"}


def camera_ports(core: Core) -> dict[str, wiring.Member]:
    """The streams that a camera has besides a host's."""
    members = core.signature.members
    ports = {outer: members[inner] for inner, outer in _CAMERA_NAMES.items() if inner in members}
    return ports | core.delay_ports


class CorePorts(wiring.Component):
    """Gives the core streams of bytes for a host. If ``shared``, a camera has it between sessions.

    Ports
    -----
    All are in the domain ``sync``, and every stream may stall.

    bytes_in : In(stream of 8)
        The host's input, a beat at a time in whole bytes. Any history follows each pixel.
    pixels : Out(stream of 8)
        The host's pictures, a pixel at a time in whole bytes.
    states : Out(stream of 8)
        A recurrent core's states for the host, in the same way. Otherwise it is never valid.
    host_active : In(1)
        If ``shared``, it gives the core to the host from the next cycle on. The input of the side
        that does not have the core is dropped.
    source : In(stream of the core's input beats), if ``shared``
        The camera's input.
    display : Out(stream of the core's output beats), if ``shared``
        Every pixel, whether of the camera's frames or of the host's.
    history : In(stream of state beats), if ``shared`` and recurrent
        The state of the camera's previous frame.
    state : Out(stream of state beats), if ``shared`` and recurrent
        The state of the camera's frames only.
    to_delay0, from_delay0, ... : streams, if ``shared``
        The core's ports to any delay lines outside it.
    """

    def __init__(self, plan: Plan, shared: bool) -> None:
        self.plan = plan
        self.shared = shared
        self.core = Core(plan)
        members = {
            "bytes_in": In(BYTES),
            "pixels": Out(BYTES),
            "states": Out(BYTES),
            "host_active": In(1),
        }
        if shared:
            members |= camera_ports(self.core)
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan = self.plan
        datapath = plan.datapath
        core = add(m, "core", self.core)
        use_host = registered(m, self.host_active)
        for name in core.delay_ports:
            wiring.connect(m, getattr(core, name), flipped(getattr(self, name)))

        inputs = {"i": datapath.source}
        if datapath.history:
            inputs["history"] = datapath.history
        from_host = self._from_host(m, list(inputs.values()))
        for (name, wire), beats in zip(inputs.items(), from_host, strict=True):
            if wire.per_pixel:
                beats = regrouped(m, beats, wire, plan.frame.width, plan.pixels_per_cycle)
            if self.shared:
                from_camera = getattr(self, _CAMERA_NAMES[name])
                beats = _either(Pipeline(m, platform), use_host, beats, from_camera)
            wiring.connect(m, beats, getattr(core, name))

        pixels = core.o
        if self.shared:
            pixels = _share(m, pixels, self.display, Const(1), use_host)
        self._to_host(m, datapath.output, pixels, self.pixels)
        if datapath.history:
            states = core.state
            if self.shared:  # a host keeps its own states
                states = _share(m, states, self.state, ~use_host, use_host)
            self._to_host(m, datapath.sinks[1], states, self.states)
        return m

    def _from_host(self, m: Module, wires: list[Wire]) -> list[stream.Interface]:
        """Make a stream for each wire. Their beats come side by side, each in whole bytes."""
        if len(wires) == 1:
            return [self._deserialize(m, wires[0])]
        sizes = [words_per_beat(wire) for wire in wires]
        joined = self._deserialize(m, replace(wires[0], format=BYTE, length=sum(sizes)))
        fork = add(m, "split", Fork(joined.signature))
        wiring.connect(m, joined, fork.i)

        parts = [beats_of(wire).create(path=("from_host",)) for wire in wires]
        first_bits = (0, 8 * sizes[0])
        for part, whole, first_bit in zip(parts, fork.o, first_bits, strict=True):
            m.d.comb += part.payload.eq(whole.payload.as_value()[first_bit:])
            m.d.comb += part.valid.eq(whole.valid)
            m.d.comb += whole.ready.eq(part.ready)
        return parts

    def _deserialize(self, m: Module, wire: Wire) -> stream.Interface:
        deserializer = add(m, "deserializer", Deserializer(wire))
        wiring.connect(m, flipped(self.bytes_in), deserializer.i)
        return deserializer.o

    def _to_host(
        self, m: Module, wire: Wire, beats: stream.Interface, sink: stream.Interface
    ) -> None:
        serializer = Serializer(wire)
        m.submodules += serializer
        single_pixels = regrouped(m, beats, wire, self.plan.frame.width, 1)
        wiring.connect(m, single_pixels, serializer.i)
        wiring.connect(m, serializer.o, flipped(sink))


def _either(
    p: Pipeline, use_first: Value, first: stream.Interface, second: stream.Interface
) -> stream.Interface:
    """Pass on the beats of one stream, and drop those of the other."""
    p.m.d.comb += first.ready.eq(p.room)
    p.m.d.comb += second.ready.eq(p.room)
    (beat,) = p.step([Mux(use_first, first.payload, second.payload)])
    arrives = p.room & Mux(use_first, first.valid, second.valid)
    chosen = first.signature.create()
    layout = first.payload.shape()
    p.emit(chosen, list(layout(beat)), arrives)
    return chosen


def _share(
    m: Module, beats: stream.Interface, camera: stream.Interface, to_camera: Value, to_host: Value
) -> stream.Interface:
    """Copy beats to the ``camera`` and to the returned stream, each while its flag is high."""
    fork = Fork(beats.signature)
    m.submodules += fork
    wiring.connect(m, beats, fork.i)
    wiring.connect(m, _gated(m, fork.o[0], to_camera), flipped(camera))
    return _gated(m, fork.o[1], to_host)


def _gated(m: Module, source: stream.Interface, enabled: Value) -> stream.Interface:
    """Pass on a stream's beats while ``enabled``, and drop them otherwise."""
    passed = source.signature.create()
    m.d.comb += passed.payload.eq(source.payload)
    m.d.comb += passed.valid.eq(source.valid & enabled)
    m.d.comb += source.ready.eq(passed.ready | ~enabled)
    return passed
