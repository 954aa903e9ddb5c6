"""What all stages share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from amaranth import Module, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...model.fixed.stages import Stage
from ...model.fixed.wires import Frame, FrameWire, Wire
from ..parts.counters import Counter
from ..parts.tables import Table, load_bus
from ..stream.lanes import lanes_of
from ..stream.pipeline import Pipeline

_PORTS = "ijkl"
StageT = TypeVar("StageT", bound=Stage)


@dataclass(frozen=True)
class Folding:
    """How far a stage is folded in time: samples a beat, cycles a frame, and multipliers.

    For ``startup_cycles`` before each frame it gives nothing, and all later stages wait. Where a
    beat holds several pixels, the samples are those of each.
    """

    lanes_in: tuple[int, ...]
    lanes_out: int
    cycles: int
    multipliers: int = 0
    startup_cycles: int = 0


def divisors(number: int) -> list[int]:
    return [n for n in range(1, number + 1) if number % n == 0]


class StageComponent(wiring.Component, Generic[StageT]):
    """The stage's inputs stream in on ``i``, ``j``, ``k`` and ``l``, and its output on ``o``.

    A ``loadable`` one that has tables keeps them in RAM, behind the bus ``load``. For several
    pixels a beat, a stage on pixels is built once for each, unless it ``relates_pixels``.
    """

    relates_pixels: ClassVar[bool] = False

    def __init__(
        self, stage: StageT, frame: Frame, folding: Folding, loadable: bool = False
    ) -> None:
        self.stage, self.frame, self.folding = stage, frame, folding
        tables = self.tables(stage, folding) if loadable else []
        self.loadable = bool(tables)

        def stream_of(wire: Wire, lanes: int) -> stream.Signature:
            return lanes_of(wire.format, lanes * frame.pixels_of(wire))

        ports = zip(_PORTS, stage.inputs, folding.lanes_in, strict=False)
        members = {name: In(stream_of(wire, lanes)) for name, wire, lanes in ports}
        members |= {"load": In(load_bus(tables))} if tables else {}
        super().__init__(members | {"o": Out(stream_of(stage.output, folding.lanes_out))})

    @property
    def inputs(self) -> list[stream.Interface]:
        return [getattr(self, name) for name in _PORTS[: len(self.stage.inputs)]]

    def elaborate(self, platform: Any) -> Module:
        m, self.platform = Module(), platform
        self.build(m, Pipeline(m, platform))
        return m

    def build(self, m: Module, p: Pipeline) -> None:
        """Its logic, which starts in the pipeline ``p``."""
        raise NotImplementedError

    @classmethod
    def choices(cls, stage: StageT, frame: Frame) -> Iterator[Folding]:
        """Every folding. By default, a stage works on each sample alone."""
        for lanes in divisors(stage.output.length):
            cycles = frame.elements(stage.output) // lanes
            own = (
                w.length if isinstance(w, FrameWire) or w.length == 1 else lanes
                for w in stage.inputs
            )
            yield Folding(tuple(own), lanes, cycles, lanes * cls.lane_multipliers(stage))

    @classmethod
    def lane_multipliers(cls, stage: StageT) -> int:
        return 0

    def admit(self, p: Pipeline) -> tuple[Value, list[data.View]]:
        """Take a beat of each input, for a stage that gives a beat for each.

        An input with one beat for the whole frame is kept in a register until the frame ends. One
        with a single sample stays on its port until all that it meets have passed.
        Returns when a beat is taken, and each input's payload.
        """
        m, ports, kept = p.m, [], []
        for wire, port in zip(self.stage.inputs, self.inputs, strict=True):
            if isinstance(wire, FrameWire):
                kept.append(port := hold(m, port))
            ports.append(port)
        beat = p.admit(*ports)
        phases = self.stage.output.length // self.folding.lanes_out
        pairs = zip(self.stage.inputs, ports, strict=True)
        single = [port for wire, port in pairs if wire.length == 1 and wire.per_patch]
        if single and phases > 1:
            ends = Counter(m, "sample", phases, beat).wraps
            m.d.comb += [port.ready.eq(ends) for port in single]
        if kept:
            beats = self.frame.elements(self.stage.output) // self.folding.lanes_out
            with m.If(Counter(m, "beat", beats, beat).wraps):
                m.d.sync += [port.valid.eq(0) for port in kept]
        return beat, [port.payload for port in ports]

    @classmethod
    def tables(cls, stage: StageT, folding: Folding) -> list[Table]:
        """Its weights or tables, as its memories hold them. The link protocol sends them so."""
        return []

    def look_up(self, p: Pipeline, addresses: Sequence[Value]) -> list[list[Value]]:
        """A row of each of its tables."""
        tables = self.tables(self.stage, self.folding)
        if self.loadable:
            return p.read_loadable(tables, addresses, self.load)
        return p.read([table.values for table in tables], addresses)

    @classmethod
    def line_latency(cls, stage: StageT, frame: Frame) -> float:
        """How many rows of the picture the output trails the input by, registers aside."""
        return 0


def hold(m: Module, source: stream.Interface) -> stream.Interface:
    """A register that takes a beat when it is empty. Clearing its ``valid`` empties it."""
    kept = stream.Signature(source.payload.shape()).create()
    m.d.comb += source.ready.eq(~kept.valid)
    with m.If(~kept.valid):
        m.d.sync += [kept.payload.eq(source.payload), kept.valid.eq(source.valid)]
    return kept


def one_patch(frame: Frame) -> float:
    """The time of a patch, in rows of the picture."""
    return frame.grid.stride / frame.grid.count(frame.width)
