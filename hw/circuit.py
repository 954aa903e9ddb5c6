"""Wiring stages together: forks, delay lines and width converters, as the plan dictates."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Elaboratable, Module, Signal
from amaranth.hdl import Fragment
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..model.fixed.datapath import sinks_of, sources_of
from ..model.fixed.stages import Stage
from ..model.fixed.wires import FrameWire, Wire
from .parts.stalling import stalling_if
from .parts.tables import load_bus
from .planning import Plan
from .stages import gateware_of
from .stream.buffers import Fifo
from .stream.lanes import lanes_of
from .stream.registers import through_register
from .stream.routing import Fork, PixelConverters, RegisterFork, WidthConverter


class _Reader(NamedTuple):
    """An input of a stage, which takes ``lanes`` samples a beat."""

    stage: Stage
    port: stream.Interface
    lanes: int


def _input_name(index: int) -> str:
    return f"i{index}"


def _output_name(index: int) -> str:
    return f"o{index}" if index else "o"


class Circuit(wiring.Component):
    """Wires up some consecutive stages of a plan, with streams for their ``sources`` and ``sinks``.

    Ports
    -----
    i0, i1, ... : In(stream of plan.lanes(wire) samples)
        One for each signal that the stages read and do not make. Each waits until its first reader
        takes it, and may pause at any time.
    load : In(load_bus), only if the plan is loadable
        Replaces a row of any stage's tables, in any cycle.
    o, o1, ... : Out(stream of plan.lanes(wire) samples)
        One for each signal that the stages make and do not read. Each may be stalled at any time.
    to_delay0, ... : Out(stream of plan.lanes(wire) samples)
        One for each of the plan's ``external_delays``. It may be stalled at any time.
    from_delay0, ... : In(stream of plan.lanes(wire) samples)
        The same beats, in order. All of a frame must come back without any of the next going out.

    If the plan has a variable size, the signals ``height`` and ``width`` set it, as in ``Core``.
    """

    def __init__(self, plan: Plan, stages: Sequence[Stage]) -> None:
        self.plan = plan
        self.sources = sources_of(stages)
        self.sinks = sinks_of(stages)
        self.height = Signal(range(plan.frame.height + 1))
        self.width = Signal(range(plan.frame.width + 1))
        self._size = Module() if plan.variable_size else None
        frame = plan.sized(self._size, self.height, self.width)
        self.parts = {
            stage.name: gateware_of(stage, frame, plan.stages[stage.name], plan.loadable)
            for stage in stages
        }
        self.last = self.parts[stages[-1].name]

        ports = {}
        for index, wire in enumerate(self.sources):
            ports[_input_name(index)] = In(self._stream(wire))
        if plan.loadable:
            ports["load"] = In(load_bus(plan.tables()))
        for index, wire in enumerate(self.sinks):
            ports[_output_name(index)] = Out(self._stream(wire))
        super().__init__(ports | self.delay_ports)

    @property
    def delay_ports(self) -> dict[str, wiring.Member]:
        """The streams to each of the plan's ``external_delays``, and back from it."""
        ports = {}
        for index, delay in enumerate(self.plan.external_delays):
            ports[f"to_delay{index}"] = Out(self._stream(delay.wire))
            ports[f"from_delay{index}"] = In(self._stream(delay.wire))
        return ports

    @property
    def inputs(self) -> list[stream.Interface]:
        return [getattr(self, _input_name(index)) for index in range(len(self.sources))]

    @property
    def outputs(self) -> list[stream.Interface]:
        return [getattr(self, _output_name(index)) for index in range(len(self.sinks))]

    def _stream(self, wire: Wire) -> stream.Signature:
        return lanes_of(wire.format, self.plan.lanes(wire))

    def elaborate(self, platform: object) -> Elaboratable | Fragment:
        m = Module()
        if self._size:
            m.submodules.size = self._size
        for wire, port in zip(self.sources, self.inputs, strict=True):
            self._distribute(m, wire, wiring.flipped(port))
        for name, part in self.parts.items():
            m.submodules[name.replace(".", "_")] = part
            self._distribute(m, part.stage.output, part.o)
        if self.plan.loadable:
            buses = [part.load for part in self.parts.values() if part.loadable]
            m.d.comb += Cat(bus.write for bus in buses).eq(self.load.write)
            for bus in buses:
                m.d.comb += bus.row.eq(self.load.row)
                m.d.comb += bus.word.eq(self.load.word)
        for wire, port in zip(self.sinks, self.outputs, strict=True):
            wiring.connect(m, self.parts[wire.name].o, wiring.flipped(port))
        return stalling_if(self.plan.compact, m, platform)

    def _readers(self, wire: Wire) -> list[_Reader]:
        """List the inputs that read a signal, earliest first."""
        readers = []
        for part in self.parts.values():
            inputs = zip(part.stage.inputs, part.inputs, part.folding.lanes_in, strict=True)
            for read, port, lanes in inputs:
                if read == wire:
                    readers.append(_Reader(part.stage, port, lanes))
        return sorted(readers, key=lambda reader: self.plan.starts_at(reader.stage))

    def _distribute(self, m: Module, wire: Wire, source: stream.Interface) -> None:
        """Bring a signal to its readers, earliest first, along one chain of delay lines."""

        def add(role: str, part: Elaboratable) -> None:
            m.submodules[f"{wire.name.replace('.', '_')}__{role}"] = part

        def append(role: str, part: wiring.Component, upstream: stream.Interface) -> None:
            add(role, part)
            wiring.connect(m, upstream, part.i)

        def delayed(role: str, depths: Sequence[int], port: stream.Interface) -> stream.Interface:
            for index, external in enumerate(self.plan.external_delays):
                if external.wire == wire and role == f"delay{external.reader}":
                    wiring.connect(m, port, wiring.flipped(getattr(self, f"to_delay{index}")))
                    return wiring.flipped(getattr(self, f"from_delay{index}"))
            for part, depth in enumerate(depths):
                fifo = Fifo(self._stream(wire), depth)
                append(f"{role}_{part}" if part else role, fifo, port)
                port = fifo.o
            return port

        readers = self._readers(wire)
        if not readers:
            return
        stages = [reader.stage for reader in readers]
        delays = self.plan.delays(wire, stages, waits=wire in self.sources)
        per_frame = isinstance(wire, FrameWire)
        pixels = self.plan.frame.pixels_of(wire)
        lanes = self.plan.lanes(wire) // pixels
        for index, (reader, depths) in enumerate(zip(readers, delays, strict=True)):
            source = delayed(f"delay{index}", depths.shared, source)
            if not depths.shared and self.plan.is_sliced(wire):  # a delay line does the same
                register = Module()
                add(f"slice{index}", register)
                source = through_register(register, "beat", source)
            branch = source
            if index + 1 < len(readers):
                fork = RegisterFork(self._stream(wire)) if per_frame else Fork(self._stream(wire))
                append(f"fork{index}", fork, source)
                branch, source = fork.o

            branch = delayed(f"own_delay{index}", depths.own, branch)
            if reader.lanes != lanes:
                converter = _converter(wire, lanes, reader.lanes, pixels)
                append(f"width{index}", converter, branch)
                branch = converter.o
            wiring.connect(m, branch, reader.port)


def _converter(wire: Wire, lanes_in: int, lanes_out: int, pixels: int) -> wiring.Component:
    if pixels > 1:
        return PixelConverters(wire.format, lanes_in, lanes_out, pixels)
    return WidthConverter(wire.format, lanes_in, lanes_out)
