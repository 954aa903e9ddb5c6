"""What all stages share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Generic, TypeVar

import numpy as np
from amaranth import Module, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...model.fixed.stages import Stage
from ...model.fixed.wires import Frame, FrameWire, Wire
from ..parts.counters import Counter
from ..parts.serial_multiplier import Product
from ..parts.size import Size, places_of
from ..parts.tables import Table, load_bus
from ..stream.lanes import lanes_of
from ..stream.pipeline import Pipeline
from .rows import Passes

_INPUT_PORTS = "ijklmn"
StageT = TypeVar("StageT", bound=Stage)


@dataclass(frozen=True)
class Folding:
    """Says how far a stage is folded in time: samples a beat, cycles a frame, and multipliers.

    For ``startup_cycles`` before each frame it gives nothing, and all later stages wait. Where a
    beat holds several pixels, the samples are those of each.

    A stage with an ``interval`` above 1 takes a beat only once in so many cycles. It may have
    ``logic_multipliers``, which are digit-serial, in place of the chip's own ``multipliers``.
    """

    lanes_in: tuple[int, ...]
    lanes_out: int
    cycles: int
    multipliers: int = 0
    startup_cycles: int = 0
    interval: int = 1
    logic_multipliers: int = 0

    def in_logic(self, interval: int) -> "Folding":
        """Give the same folding with its multipliers in logic, at a beat each ``interval``."""
        return replace(
            self,
            cycles=self.cycles * interval,
            multipliers=0,
            interval=interval,
            logic_multipliers=self.multipliers,
        )


def divisors(number: int) -> list[int]:
    return [n for n in range(1, number + 1) if number % n == 0]


class StageComponent(wiring.Component, Generic[StageT]):
    """The base of every stage's gateware, which turns some streams of samples into one.

    Samples stream in the order of their wire's array, with no marker between frames. A beat holds
    as many as the ``folding`` says, the first in the lowest bits. For several pixels a beat, a
    stage on pixels is built once for each, unless it ``relates_pixels``.

    Ports
    -----
    i, j, k, l, m, n : In(stream of folding.lanes_in samples)
        The stage's inputs in order, as far as it has them, each in its wire's format. Any of them
        may pause. Unless a stage says otherwise, it takes a beat of each at once, in any cycle.
    load : In(load_bus), only if ``loadable`` and it has tables
        Replaces a row of the tables, which are then in RAM, in any cycle. It has no handshake.
    o : Out(stream of folding.lanes_out samples)
        The stage's output. Unless a stage says otherwise, it gives a beat for each that it takes,
        after the latency of its pipeline. Its reader may stall it at any time.
    """

    relates_pixels: ClassVar[bool] = False
    most_pixels_per_beat: ClassVar[int] = 4

    def __init__(
        self, stage: StageT, frame: Frame, folding: Folding, loadable: bool = False
    ) -> None:
        self.stage = stage
        self.frame = frame
        self.folding = folding
        tables = self.tables(stage, folding) if loadable else []
        self.loadable = bool(tables)

        def stream_of(wire: Wire, lanes: int) -> stream.Signature:
            return lanes_of(wire.format, lanes * frame.pixels_of(wire))

        ports = {}
        for name, wire, lanes in zip(_INPUT_PORTS, stage.inputs, folding.lanes_in, strict=False):
            ports[name] = In(stream_of(wire, lanes))
        if self.loadable:
            ports["load"] = In(load_bus(tables))
        ports["o"] = Out(stream_of(stage.output, folding.lanes_out))
        super().__init__(ports)

    @property
    def inputs(self) -> list[stream.Interface]:
        return [getattr(self, name) for name in _INPUT_PORTS[: len(self.stage.inputs)]]

    @property
    def size(self) -> Size:
        """The frame's size, which may be set at run time. Memories are sized by ``frame``."""
        return Size.of(self.frame)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self.platform = platform
        in_logic = self.folding.logic_multipliers > 0
        self.build(m, Pipeline(m, platform, self.folding.interval, in_logic))
        return m

    def build(self, m: Module, p: Pipeline) -> None:
        """Add the stage's logic, which starts in the pipeline ``p``."""
        raise NotImplementedError

    @classmethod
    def choices(cls, stage: StageT, frame: Frame) -> Iterator[Folding]:
        """List every folding. By default, a stage works on each sample alone."""
        for lanes in divisors(stage.output.length):
            cycles = frame.elements(stage.output) // lanes
            lanes_in = tuple(_input_lanes(wire, lanes) for wire in stage.inputs)
            yield Folding(lanes_in, lanes, cycles, lanes * len(cls.products(stage)))

    @classmethod
    def compact_folding(cls, stage: StageT, frame: Frame) -> Folding | None:
        """Give any folding that is narrower still, which only a compact core is slow enough for."""
        return None

    @classmethod
    def products(cls, stage: StageT) -> list[Product]:
        """List the multiplications of the narrowest folding. By default each lane has them all."""
        return []

    def admit(self, p: Pipeline) -> tuple[Value, list[data.View]]:
        """Take a beat of each input, for a stage that gives a beat for each.

        An input with one beat for the whole frame is kept in a register until the frame ends. One
        with a single sample stays on its port until all that it meets have passed.
        Returns when a beat is taken, and each input's payload.
        """
        m = p.m
        ports = []
        kept = []
        single = []
        for wire, port in zip(self.stage.inputs, self.inputs, strict=True):
            if isinstance(wire, FrameWire):
                port = hold(m, port)
                kept.append(port)
            if wire.length == 1 and wire.per_patch:
                single.append(port)
            ports.append(port)
        beat = p.admit(*ports)

        phases = self.stage.output.length // self.folding.lanes_out
        if single and phases > 1:
            patch_ends = Counter(m, "sample", phases, beat).wraps
            m.d.comb += [port.ready.eq(patch_ends) for port in single]
        if kept:
            beats = places_of(self.frame, self.stage.output) * phases
            frame_ends = Counter(m, "beat", beats, beat).wraps
            with m.If(frame_ends):
                m.d.sync += [port.valid.eq(0) for port in kept]
        return beat, [port.payload for port in ports]

    @classmethod
    def tables(cls, stage: StageT, folding: Folding) -> list[Table]:
        """Lay out the stage's weights or tables as its memories, and the link protocol, do."""
        return []

    def look_up(self, p: Pipeline, addresses: Sequence[Value]) -> list[list[Value]]:
        """Read a row of each of the stage's tables."""
        tables = self.tables(self.stage, self.folding)
        if self.loadable:
            return p.read_loadable(tables, addresses, self.load)
        return p.read([table.values for table in tables], addresses)

    @classmethod
    def line_latency(cls, stage: StageT, frame: Frame) -> float:
        """Count the rows of the picture by which the output trails the input, registers aside."""
        return 0

    @classmethod
    def passes(cls, stage: StageT, frame: Frame) -> Passes:
        """Say how the stage works through a frame. By default it makes a row as it reads one."""
        count, _, _ = frame.shape(stage.output)
        rows = np.arange(count)
        lines_in_row = frame.grid.stride if stage.output.per_patch else 1
        return Passes(count, rows, rows, cls.line_latency(stage, frame) / lines_in_row)


def _input_lanes(wire: Wire, output_lanes: int) -> int:
    """A frame's constants, and a single sample, come whole. Other inputs match the output."""
    if isinstance(wire, FrameWire) or wire.length == 1:
        return wire.length
    return output_lanes


def hold(m: Module, source: stream.Interface) -> stream.Interface:
    """Add a register that takes a beat when it is empty. Clearing its ``valid`` empties it."""
    kept = stream.Signature(source.payload.shape()).create()
    m.d.comb += source.ready.eq(~kept.valid)
    with m.If(~kept.valid):
        m.d.sync += kept.payload.eq(source.payload)
        m.d.sync += kept.valid.eq(source.valid)
    return kept


def one_patch(frame: Frame) -> float:
    """Give the time that a patch takes, in rows of the picture."""
    return frame.grid.stride / frame.grid.count(frame.width)
