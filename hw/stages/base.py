"""What all stages share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from amaranth import Module, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...model.fixed.stages import Stage
from ...model.fixed.wires import Frame
from ..parts.tables import Table, load_bus
from ..stream.lanes import lanes_of
from ..stream.pipeline import Pipeline

StageT = TypeVar("StageT", bound=Stage)


@dataclass(frozen=True)
class Folding:
    """How far a stage is folded in time: samples a beat, cycles a frame, and multipliers.

    For ``startup_cycles`` before each frame it gives nothing, and all later stages wait.
    """

    lanes_in: tuple[int, ...]
    lanes_out: int
    cycles: int
    multipliers: int = 0
    startup_cycles: int = 0


def divisors(number: int) -> list[int]:
    return [n for n in range(1, number + 1) if number % n == 0]


class StageComponent(wiring.Component, Generic[StageT]):
    """Streams in on ``i``, and on ``j`` if the stage has two inputs, and out on ``o``.

    A ``loadable`` one that has tables keeps them in RAM, behind the bus ``load``.
    """

    def __init__(
        self, stage: StageT, frame: Frame, folding: Folding, loadable: bool = False
    ) -> None:
        self.stage, self.frame, self.folding = stage, frame, folding
        tables = self.tables(stage, folding) if loadable else []
        self.loadable = bool(tables)
        ports = zip("ij", stage.inputs, folding.lanes_in, strict=False)
        members = {name: In(lanes_of(wire.format, lanes)) for name, wire, lanes in ports}
        members |= {"load": In(load_bus(tables))} if tables else {}
        super().__init__(members | {"o": Out(lanes_of(stage.output.format, folding.lanes_out))})

    @property
    def inputs(self) -> list[stream.Interface]:
        return [getattr(self, name) for name in "ij"[: len(self.stage.inputs)]]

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
            yield Folding((lanes,) * len(stage.inputs), lanes, cycles)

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


def one_patch(frame: Frame) -> float:
    """The time of a patch, in rows of the picture."""
    return frame.grid.stride / frame.grid.count(frame.width)
