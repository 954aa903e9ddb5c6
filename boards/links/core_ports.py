"""The core between a host's bytes and, on a camera, its sensor, screen and memory."""

from dataclasses import replace
from typing import Any

from amaranth import Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.core import Core
from ...hw.parts.counters import registered
from ...hw.planning import Plan
from ...hw.stream.pipeline import Pipeline
from ...hw.stream.routing import Fork, regrouped
from ...model.fixed.formats import Format
from ...model.fixed.wires import Wire
from ..protocol import words_per_beat
from .streams import BYTES, Deserializer, Serializer, add, beats_of


def camera_ports(core: Core) -> dict[str, Any]:
    """The streams that a camera has besides a host's."""
    names = {"i": "source", "o": "display", "history": "history", "state": "state"}
    members = core.signature.members
    return {outer: members[inner] for inner, outer in names.items() if inner in members}


class CorePorts(wiring.Component):
    """A host sends a pixel at a time on ``bytes_in``, each with any history, and gets ``pixels``
    and ``states``. If ``shared``, the camera has the core while not ``host_active``, and its
    ``display`` gets every pixel.
    """

    def __init__(self, plan: Plan, shared: bool) -> None:
        self.plan, self.shared, self.core = plan, shared, Core(plan)
        host = {"bytes_in": In(BYTES), "pixels": Out(BYTES), "states": Out(BYTES)}
        super().__init__(
            host | {"host_active": In(1)} | (camera_ports(self.core) if shared else {})
        )

    def elaborate(self, platform: Any) -> Module:
        m, datapath = Module(), self.plan.datapath
        core, use_host = add(m, "core", self.core), registered(m, self.host_active)
        wires = [datapath.source, *filter(None, [datapath.history])]
        inputs = zip(wires, self._from_host(m, wires), ("i", "history"), strict=False)
        for (wire, host, name), camera in zip(inputs, ("source", "history"), strict=False):
            if wire.per_pixel:
                host = regrouped(m, host, wire, self.plan.frame.width, self.plan.pixels_per_cycle)
            if self.shared:
                host = _either(Pipeline(m, platform), use_host, host, getattr(self, camera))
            wiring.connect(m, host, getattr(core, name))

        self._to_host(m, datapath.output, core.o, self.pixels, "display", use_host)
        if datapath.history:
            self._to_host(m, datapath.sinks[1], core.state, self.states, "state", use_host)
        return m

    def _from_host(self, m: Module, wires: list[Wire]) -> list[Any]:
        """A stream for each signal. Their beats lie side by side, each in whole bytes."""
        sizes = list(map(words_per_beat, wires))
        joined = replace(wires[0], format=Format(8, 0, signed=False), length=sum(sizes))
        beats = add(m, "deserializer", Deserializer(joined if wires[1:] else wires[0]))
        wiring.connect(m, flipped(self.bytes_in), beats.i)
        if not wires[1:]:
            return [beats.o]
        wiring.connect(m, beats.o, (fork := add(m, "split", Fork(beats.o.signature))).i)
        streams = [beats_of(wire).create() for wire in wires]
        for part, whole, start in zip(streams, fork.o, (0, 8 * sizes[0]), strict=True):
            m.d.comb += [part.p.eq(whole.p.as_value()[start:]), part.valid.eq(whole.valid)]
            m.d.comb += whole.ready.eq(part.ready)
        return streams

    def _to_host(
        self, m: Module, wire: Wire, beats: Any, sink: Any, camera: str, use_host: Value
    ) -> None:
        if self.shared:
            m.submodules += (fork := Fork(beats.signature))
            wiring.connect(m, beats, fork.i)
            # A host keeps its own states.
            open = Value.cast(1) if camera == "display" else ~use_host
            wiring.connect(m, _gated(m, fork.o[0], open), flipped(getattr(self, camera)))
            beats = _gated(m, fork.o[1], use_host)
        m.submodules += (serializer := Serializer(wire))
        wiring.connect(m, regrouped(m, beats, wire, self.plan.frame.width, 1), serializer.i)
        wiring.connect(m, serializer.o, flipped(sink))


def _either(p: Pipeline, use_first: Value, first: Any, second: Any) -> Any:
    """The beats of one stream. Those of the other are dropped."""
    p.m.d.comb += [first.ready.eq(p.room), second.ready.eq(p.room)]
    (beat,) = p.step([Mux(use_first, first.payload, second.payload)])
    arrives, chosen = p.room & Mux(use_first, first.valid, second.valid), first.signature.create()
    p.emit(chosen, list(first.payload.shape()(beat)), arrives)
    return chosen


def _gated(m: Module, source: Any, open: Value) -> Any:
    """Beats are dropped unless it is ``open``."""
    passed = source.signature.create()
    m.d.comb += [passed.payload.eq(source.payload), passed.valid.eq(source.valid & open)]
    m.d.comb += source.ready.eq(passed.ready | ~open)
    return passed
