"""Wiring stages together: forks, delay lines and width converters, as the plan dictates."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from amaranth import Cat, Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..model.fixed.datapath import sinks_of, sources_of
from ..model.fixed.stages import Stage
from ..model.fixed.wires import FrameWire, Wire
from .parts.tables import load_bus
from .planning import Plan
from .stages import gateware_of
from .stream.buffers import Fifo
from .stream.lanes import lanes_of
from .stream.routing import Fork, PixelConverters, RegisterFork, WidthConverter


class Circuit(wiring.Component):
    """Some consecutive stages of a plan, with streams for their ``sources`` and ``sinks``."""

    def __init__(self, plan: Plan, stages: Sequence[Stage]) -> None:
        self.plan, self.sources, self.sinks = plan, sources_of(stages), sinks_of(stages)
        self.parts = {
            stage.name: gateware_of(stage, plan.frame, plan.stages[stage.name], plan.loadable)
            for stage in stages
        }
        self.last = self.parts[stages[-1].name]
        ports = {f"i{index}": In(self._stream(wire)) for index, wire in enumerate(self.sources)}
        ports |= {"load": In(load_bus(plan.tables()))} if plan.loadable else {}
        ports |= {f"o{index or ''}": Out(self._stream(w)) for index, w in enumerate(self.sinks)}
        super().__init__(ports)

    @property
    def inputs(self) -> list[stream.Interface]:
        return [getattr(self, f"i{index}") for index in range(len(self.sources))]

    @property
    def outputs(self) -> list[stream.Interface]:
        return [getattr(self, f"o{index or ''}") for index in range(len(self.sinks))]

    def _stream(self, wire: Wire) -> stream.Signature:
        return lanes_of(wire.format, self.plan.lanes(wire))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for wire, port in zip(self.sources, self.inputs, strict=True):
            self._distribute(m, wire, wiring.flipped(port))
        for name, part in self.parts.items():
            m.submodules[name.replace(".", "_")] = part
            self._distribute(m, part.stage.output, part.o)
        if self.plan.loadable:
            buses = [part.load for part in self.parts.values() if part.loadable]
            m.d.comb += Cat(bus.write for bus in buses).eq(self.load.write)
            for bus in buses:
                m.d.comb += [bus.row.eq(self.load.row), bus.word.eq(self.load.word)]
        for wire, port in zip(self.sinks, self.outputs, strict=True):
            wiring.connect(m, self.parts[wire.name].o, wiring.flipped(port))
        return m

    def _distribute(self, m: Module, wire: Wire, source: stream.Interface) -> None:
        """Bring a signal to its readers, earliest first, along one chain of delay lines."""
        readers = [
            (self.plan.starts_at(part.stage), port, lanes)
            for part in self.parts.values()
            for read, port, lanes in zip(
                part.stage.inputs, part.inputs, part.folding.lanes_in, strict=True
            )
            if read == wire
        ]
        readers.sort(key=lambda reader: reader[0])

        def through(role: str, part: wiring.Component, upstream: stream.Interface) -> Any:
            m.submodules[f"{wire.name.replace('.', '_')}__{role}"] = part
            wiring.connect(m, upstream, part.i)
            return part.o

        now, per_frame = self.plan.ready_at[wire.name], isinstance(wire, FrameWire)
        fork = RegisterFork if per_frame else Fork
        for index, (start, port, lanes) in enumerate(readers):
            # Each reader keeps a frame's setting in a register, so that needs no delay line.
            if start > now and (index or wire not in self.sources) and not per_frame:
                depth = self.plan.beats_in(wire, start - now)
                source = through(f"delay{index}", Fifo(self._stream(wire), depth), source)
            now, branch = start, source
            if index + 1 < len(readers):
                branch, source = through(f"fork{index}", fork(self._stream(wire)), source)
            pixels = self.plan.frame.pixels_of(wire)
            if lanes != (given := self.plan.lanes(wire) // pixels):
                kind = partial(PixelConverters, pixels=pixels) if pixels > 1 else WidthConverter
                converter = kind(wire.format, given, lanes)
                branch = through(f"width{index}", converter, branch)
            wiring.connect(m, branch, port)
