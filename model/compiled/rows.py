"""How a row of a signal lies in memory, and a kernel's access to rows.

A row has a line of 32-bit integers for each sample, so that neighbouring pixels or patches fill a
vector. Lines are padded at both ends.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import lru_cache
from types import EllipsisType

import numpy as np

from ..fixed.stages import Stage
from ..fixed.wires import MOST_SCALE, Frame, FrameWire, Wire
from ..network.patches import Grid
from .code import LANES, Index, vector_constant, vector_of
from .vectors import Traced, Tracer, Vector

PADDING = 16  # the widest margin, or spacing of a smoothing
PARAMETERS = "ptr %memory, ptr %data, ptr %memos, ptr %sizes, ptr %rows"

_LAST_COLUMN = 2**30  # beyond any frame, and leaves room to add to it in 32 bits

# These are places in each scale's part of the array that ``sizes`` makes.
_PIXEL_COLUMNS = 0
_PATCH_COLUMNS = 1
_PIXEL_PITCH = 2
_PATCH_PITCH = 3
_REFLECTIONS = 4


def _in_whole_vectors(columns: int) -> int:
    return columns + -columns % LANES


def pitch(frame: Frame, wire: Wire) -> int:
    """Give the words from the start of one line of a signal to the start of the next."""
    return _pitch(frame.at(wire.scale), wire.per_patch)


def _pitch(frame: Frame, per_patch: bool) -> int:
    grid = frame.grid
    columns = _in_whole_vectors(grid.count(frame.width))
    if not per_patch:
        columns = _in_whole_vectors(columns * grid.stride + grid.patch)
    return columns + 2 * PADDING


def _reflection_count(grid: Grid) -> int:
    """Give a bound on the pixels that patches cover beyond both ends of a line."""
    return 2 * grid.patch


@lru_cache(8)
def sizes(frame: Frame) -> np.ndarray:
    """Gather what kernels are told of a frame, so that one compilation serves every size."""
    return np.concatenate([_sizes_of_scale(frame.at(scale)) for scale in range(MOST_SCALE + 1)])


def _sizes_of_scale(frame: Frame) -> np.ndarray:
    """They end with pairs of a column in the padding and the column that it reflects."""
    grid = frame.grid
    sources = grid.sources(frame.width)
    columns = np.arange(len(sources)) - grid.margin
    # Column 0 reflects itself. It stays, so that there is always a pair to repeat.
    outside = (columns <= 0) | (columns >= frame.width)
    pairs = np.column_stack([columns, sources])[outside]
    reflections = np.resize(pairs, 2 * _reflection_count(grid))
    lengths = [frame.width, grid.count(frame.width), _pitch(frame, False), _pitch(frame, True)]
    return np.concatenate([lengths, reflections]).astype(np.int64)


class Kernel(Tracer):
    """A function that makes one row.

    ``%rows`` lists where that row lies in ``%memory``, and then where the rows that it reads lie.
    """

    def __init__(self, name: str, data: bytearray, grid: Grid) -> None:
        super().__init__(name, PARAMETERS, data)
        self.grid = grid

    def size(self, wire: Wire, place: Index) -> str:
        """Load an element of the array that ``sizes`` makes, for a signal's scale."""
        scale_length = _REFLECTIONS + 2 * _reflection_count(self.grid)
        return self.load_constant("%sizes", "i64", self.index(wire.scale, scale_length, place))

    def row(self, index: Index, wire: Wire) -> "Row":
        """Find the row that is listed at ``index`` in ``%rows``. The result's is at 0."""
        offset = self.load_constant("%rows", "i64", index)
        start = self.address("%memory", "i32", offset)
        line_pitch = self.size(wire, _PATCH_PITCH if wire.per_patch else _PIXEL_PITCH)
        return Row(self, wire, start, line_pitch)

    def input_rows(self, stage: Stage) -> list["Row"]:
        """Find the rows of a stage that reads one of each input."""
        return [self.row(number, wire) for number, wire in enumerate(stage.inputs, 1)]

    def width(self, wire: Wire) -> str:
        """Load the number of pixels or patches in a row of a signal."""
        return self.size(wire, _PATCH_COLUMNS if wire.per_patch else _PIXEL_COLUMNS)

    def columns(self, wire: Wire) -> AbstractContextManager[str]:
        """Loop over the first column of each vector in a row."""
        return self.loop(self.width(wire), LANES)

    def in_each_lane(self, index: Index) -> Traced:
        """Make a vector of an index that is no larger than a frame."""
        narrow = self.convert("trunc", "i64", str(index), "i32")
        return Vector(self, self.splat("i32", narrow, LANES), 0, _LAST_COLUMN)

    def lane_columns(self, column: Index) -> Traced:
        """Give each lane its column, in the vector that begins at one."""
        return self.in_each_lane(column) + Vector(self, vector_constant(range(LANES)), 0, LANES)


@dataclass(frozen=True)
class Row:
    """A row of a signal as a kernel sees it. ``start`` and ``pitch`` are registers."""

    kernel: Kernel
    wire: Wire
    start: str
    pitch: str

    def address(self, sample: Index, column: Index) -> str:
        offset = self.kernel.index(sample, self.pitch, column)
        return self.kernel.address(self.start, "i32", offset)

    def _vector(self, register: str) -> Vector:
        format = self.wire.format
        return Vector.from_register(self.kernel, register, 32, format.low, format.high)

    def read(self, sample: Index, column: Index) -> Vector:
        return self._vector(self.kernel.load(vector_of("i32"), self.address(sample, column)))

    def read_run(self, sample: Index, column: Index, phases: int) -> list[Vector]:
        """Read ``phases`` vectors' worth of columns, and deal them out in turn."""
        length = LANES * phases
        run_type = f"<{length} x i32>"
        run = self.kernel.load(run_type, self.address(sample, column))
        dealt = (range(phase, length, phases) for phase in range(phases))
        return [self._vector(self.kernel.shuffle(run_type, run, "poison", one)) for one in dealt]

    def write_run(self, sample: Index, column: Index, phases: list[Vector]) -> None:
        """Write vectors whose lanes take turns along the line."""
        kernel = self.kernel
        count = len(phases)
        run = range(LANES * count)
        run_type = f"<{len(run)} x i32>"
        repeats = [x // count for x in run]
        pixels = "poison"
        for phase, value in enumerate(phases):
            spread = kernel.shuffle(vector_of("i32"), value.with_bits(32), "poison", repeats)
            lanes = [len(run) + x if x % count == phase else x for x in run]
            pixels = kernel.shuffle(run_type, pixels, spread, lanes)
        kernel.store(run_type, pixels, self.address(sample, column))

    def write(self, sample: Index, column: Index, value: Vector) -> None:
        self.kernel.store(vector_of("i32"), value.with_bits(32), self.address(sample, column))

    def operand(self, sample: Index, column: Index) -> Traced:
        """Read a sample as a stage's model takes it. A signal of one sample is broadcast.

        A frame's constants are the row itself, from which the model slices the one that it wants.
        """
        is_single = self.wire.length == 1
        if isinstance(self.wire, FrameWire):
            return self[..., :1] if is_single else self
        return self.read(0 if is_single else sample, column)

    def __getitem__(self, index: tuple[EllipsisType, slice]) -> Vector:
        """Read one of a frame's constants, as in ``constants[..., 1:2]``."""
        _, samples = index
        (sample,) = range(self.wire.length)[samples]
        value = self.kernel.load_constant(self.start, "i32", sample)
        return self._vector(self.kernel.splat("i32", value, LANES))

    def reflect(self, sample: Index) -> None:
        """Fill the padding of a line of pixels as the grid does."""
        kernel = self.kernel
        with kernel.loop(2 * _reflection_count(kernel.grid), 2) as pair:
            target = kernel.size(self.wire, kernel.index(pair, plus=_REFLECTIONS))
            source = kernel.size(self.wire, kernel.index(pair, plus=_REFLECTIONS + 1))
            self._copy(sample, source, target)

    def repeat_ends(self, sample: Index) -> None:
        """Copy a line's first and last column into the padding beside them."""
        self.extend(sample, 1, 1, with_zeros=False)

    def extend(self, sample: Index, before: int, after: int, with_zeros: bool) -> None:
        """Fill so many columns of the padding at each end, with zeros or with the end's value."""
        kernel = self.kernel
        last = kernel.index(kernel.width(self.wire), plus=-1)
        for end, offsets in ((0, range(-before, 0)), (last, range(1, after + 1))):
            value = "0" if with_zeros else kernel.load("i32", self.address(sample, end))
            for offset in offsets:
                kernel.store("i32", value, self.address(sample, kernel.index(end, plus=offset)))

    def _copy(self, sample: Index, source: Index, target: Index) -> None:
        value = self.kernel.load("i32", self.address(sample, source))
        self.kernel.store("i32", value, self.address(sample, target))
