"""What all stages share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from amaranth import Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...model.fixed.stages import Stage
from ...model.fixed.wires import Frame
from ..parts.pipeline import Pipeline
from ..parts.streams import lanes_of
from ..parts.tables import Table, load_bus

Twin = TypeVar("Twin", bound=Stage)


@dataclass(frozen=True)
class Parallelism:
    """One way to build a stage: its numbers a beat, its cycles a frame, and its multipliers.

    ``lead`` is the cycles before each frame in which it gives nothing, and all later stages wait.
    """

    lanes_in: tuple[int, ...]
    lanes_out: int
    cycles: int
    multipliers: int = 0
    lead: int = 0


def divisors(number: int) -> list[int]:
    return [n for n in range(1, number + 1) if number % n == 0]


class StageComponent(wiring.Component, Generic[Twin]):
    """Streams in on ``i``, and on ``j`` if the twin has two inputs, and out on ``o``.

    A ``loadable`` one that has tables keeps them in RAM, behind the bus ``load``.
    """

    def __init__(
        self, twin: Twin, frame: Frame, parallelism: Parallelism, loadable: bool = False
    ) -> None:
        self.twin, self.frame, self.parallelism = twin, frame, parallelism
        tables = self.tables(twin, parallelism) if loadable else []
        self.loadable = bool(tables)
        ports = zip("ij", twin.inputs, parallelism.lanes_in, strict=False)
        members = {name: In(lanes_of(wire.format, lanes)) for name, wire, lanes in ports}
        members |= {"load": In(load_bus(tables))} if tables else {}
        super().__init__(members | {"o": Out(lanes_of(twin.output.format, parallelism.lanes_out))})

    @property
    def inputs(self) -> list[stream.Interface]:
        return [getattr(self, name) for name in "ij"[: len(self.twin.inputs)]]

    @classmethod
    def choices(cls, twin: Twin, frame: Frame) -> Iterator[Parallelism]:
        """Every way to build it. By default, a stage works on each number alone."""
        for lanes in divisors(twin.output.length):
            cycles = frame.elements(twin.output) // lanes
            yield Parallelism((lanes,) * len(twin.inputs), lanes, cycles)

    @classmethod
    def tables(cls, twin: Twin, parallelism: Parallelism) -> list[Table]:
        """Its weights or tables, as its memories hold them. The link protocol sends them so."""
        return []

    def look_up(self, p: Pipeline, addresses: Sequence[Value]) -> list[list[Value]]:
        """A row of each of its tables."""
        tables = self.tables(self.twin, self.parallelism)
        if self.loadable:
            return p.read_loadable(tables, addresses, self.load)
        return p.read([table.values for table in tables], addresses)

    @classmethod
    def lag(cls, twin: Twin, frame: Frame) -> float:
        """How many rows of the picture the output trails the input by, registers aside."""
        return 0


def one_patch(frame: Frame) -> float:
    """The time of a patch, in rows of the picture."""
    return frame.grid.stride / frame.grid.count(frame.width)
