"""How a row of a signal lies in memory, and a kernel's access to rows.

A row has a line of 32-bit integers for each sample, so that neighbouring pixels or patches fill a
vector. Lines are padded at both ends.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..fixed.wires import Frame, FrameWire, Wire
from ..network.patches import Grid
from .code import Index
from .vectors import LANES, Tracer, Vector, vector_of

PADDING = 16  # the widest margin, or spacing of a smoothing
PARAMETERS = "ptr %memory, ptr %data, ptr %sizes, ptr %rows"
_COLUMNS, _PITCHES, _EDGES = 0, 2, 4  # places in ``sizes``


def pitch(frame: Frame, per_patch: bool) -> int:
    """From one line to the next."""
    patches = -(-frame.grid.count(frame.width) // LANES) * LANES
    pixels = -(-(patches * frame.grid.stride + frame.grid.patch) // LANES) * LANES
    return (patches if per_patch else pixels) + 2 * PADDING


def sizes(frame: Frame) -> np.ndarray:
    """What kernels are told of a frame, so that one compilation serves every size."""
    grid, width = frame.grid, frame.width
    sources = grid.sources(width)
    pairs = np.column_stack([np.arange(len(sources)) - grid.margin, sources])
    edges = np.resize(
        np.delete(pairs, np.s_[grid.margin + 1 : grid.margin + width], 0), 4 * grid.patch
    )
    known = [width, grid.count(width), pitch(frame, False), pitch(frame, True)]
    return np.concatenate([known, edges]).astype(np.int64)


class Kernel(Tracer):
    """Makes one row. ``%rows`` lists where that lies in ``%memory``, and then the rows it reads."""

    def __init__(self, name: str, data: bytearray, grid: Grid) -> None:
        super().__init__(name, PARAMETERS, data)
        self.grid = grid

    def row(self, index: Index, wire: Wire) -> "Row":
        start = self.address("%memory", "i32", self.constant("%rows", "i64", index))
        return Row(self, wire, start, self.constant("%sizes", "i64", _PITCHES + wire.per_patch))

    def width(self, wire: Wire) -> str:
        return self.constant("%sizes", "i64", _COLUMNS + wire.per_patch)

    def columns(self, wire: Wire) -> AbstractContextManager[str]:
        """A loop over the first column of each vector."""
        return self.loop(self.width(wire), LANES)


@dataclass(frozen=True)
class Row:
    k: Kernel
    wire: Wire
    start: str
    pitch: str

    def address(self, sample: Index, column: Index) -> str:
        return self.k.address(self.start, "i32", self.k.index(sample, self.pitch, column))

    def _vector(self, name: str) -> Vector:
        return Vector.made(self.k, name, 32, self.wire.format.low, self.wire.format.high)

    def read(self, sample: Index, column: Index) -> Vector:
        return self._vector(self.k.load(vector_of("i32"), self.address(sample, column)))

    def write(self, sample: Index, column: Index, value: Vector) -> None:
        self.k.store(vector_of("i32"), value.typed(32), self.address(sample, column))

    def operand(self, sample: Index, column: Index) -> Any:
        """As a stage's model takes it. One sample meets all the others', as a frame's do."""
        if not isinstance(self.wire, FrameWire):
            return self.read(sample if self.wire.length > 1 else 0, column)
        return self if self.wire.length > 1 else self[..., :1]

    def __getitem__(self, index: tuple[Any, slice]) -> Vector:
        """One of a frame's constants."""
        (sample,) = range(self.wire.length)[index[1]]
        return self._vector(self.k.splat("i32", self.k.constant(self.start, "i32", sample), LANES))

    def reflect(self, sample: Index) -> None:
        """Fill the padding of a line of pixels as the grid does."""
        k = self.k
        with k.loop(4 * k.grid.patch, 2) as pair:
            to, source = (
                k.constant("%sizes", "i64", k.index(pair, plus=_EDGES + n)) for n in (0, 1)
            )
            k.store("i32", k.load("i32", self.address(sample, source)), self.address(sample, to))
