"""What every kind of stage provides. Files, the export, coverage and mutants use nothing else."""

import zlib
from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...network.patches import Grid
from ...support.errors import JotnetError
from ..formats import Format
from ..wires import Frame, FrameWire, Wire

Rng = np.random.Generator
KINDS: dict[str, type["Stage"]] = {}
"""Each kind of stage, by its name in a model file."""


class TableUse(NamedTuple):
    """Unclamped addresses, a column for each copy of a table: those read, and all that can be."""

    read: np.ndarray
    possible: np.ndarray
    entries: int


@dataclass(frozen=True, eq=False)
class Stage:
    """Computes ``output`` from ``inputs``, and goes by its output's name.

    One that only ``reorders`` samples can also reorder a mask. One that reads counts says what a
    ``bad_pixel`` gets: a neighbour's counts to ``fill`` it, or a result of ``zero``. The arrays of
    one that is not ``loadable`` stay in ROM, even in a build that can load other weights.
    """

    kind: ClassVar[str]
    array_axes: ClassVar[dict[str, list[str]]]
    loadable: ClassVar[bool] = True
    reorders: ClassVar[bool] = False
    reads_frames: ClassVar[bool] = False  # whether an input may be of whole frames
    resamples: ClassVar[tuple[bool, bool] | None] = None  # from patches, and to patches
    bad_pixel: ClassVar[str | None] = None

    inputs: tuple[Wire, ...]
    output: Wire

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind:
            cls.kind, KINDS[kind] = kind, cls

    @property
    def name(self) -> str:
        return self.output.name

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        """One frame of the output from one frame of each input."""
        raise NotImplementedError

    def record(self) -> dict[str, Any]:
        """All but its arrays, ready for JSON."""
        record: dict[str, Any] = {"kind": self.kind, "inputs": [wire.name for wire in self.inputs]}
        for name in (one.name for one in fields(self)[1:]):
            if not isinstance(value := getattr(self, name), np.ndarray):
                record[name] = asdict(value) if isinstance(value, Format | Wire) else value
        return record

    def outline(self) -> dict[str, Any]:
        """What a build fixes, even if its arrays can be loaded. It is part of a model's digest."""
        shapes = {f"{name} shape": values.shape for name, values in self.arrays().items()}
        format = self.output.format
        outline = self.record() | {"output": str(format)} | shapes | {"limit": format.limit}
        if "weight_format" in outline:
            outline["weight_format"] = str(self.formats()["weights"])
        if not self.loadable:
            content = b"".join(values.astype("<i8").tobytes() for values in self.arrays().values())
            outline["checksum"] = zlib.crc32(content)
        return outline

    def arrays(self) -> dict[str, np.ndarray]:
        """Its weights and tables."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def array_format(self, name: str) -> Format:
        return self.output.format

    def formats(self) -> dict[str, Format]:
        """Those of its own parts, such as its weights."""
        return {}

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Samples for each input that aim at its entries, limits and ties. The caller clips them.

        Its gateware has ``lanes`` at the output, and takes ``cycles`` for each input sample.
        """
        return []

    def extreme(self, rng: Rng) -> "Stage | None":
        """A copy with weights at the ends of their formats."""
        return None

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse | None:
        return None

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        """An array, an index in it, and the least change there that shows in the output."""
        name, values = next(iter(self.arrays().items()))
        return name, tuple(side // 2 for side in values.shape), 1

    def check(self, grid: Grid) -> None:
        """Refuse a stage whose parts do not fit together, as in a damaged file."""
        fits = self._fits(grid) and self._places_fit()
        self._expect(fits, "its arrays and signals do not fit together")

    def _places_fit(self) -> bool:
        """Whether each signal is of pixels, patches or frames as the compiled kernels assume."""
        wires = [w for w in self.inputs if not (self.reads_frames and isinstance(w, FrameWire))]
        from_patches, to_patches = self.resamples or [self.output.per_patch] * 2
        if not wires:
            return isinstance(self.output, FrameWire)
        return all(
            not isinstance(wire, FrameWire) and wire.per_patch == per_patch
            for wire, per_patch in [(self.output, to_patches), *((w, from_patches) for w in wires)]
        )

    def _fits(self, grid: Grid) -> bool:
        """For stages that work on each sample alone."""
        shape = self.output.length, self.output.per_patch
        return all((wire.length, wire.per_patch) == shape for wire in self.inputs)

    def _expect(self, condition: bool, problem: str) -> None:
        if not condition:
            raise JotnetError(f"stage {self.name}: {problem}")

    def _expect_within(self, array: np.ndarray, format: Format) -> None:
        inside = format.low <= array.min() and array.max() <= format.high
        self._expect(inside, f"it holds a number that does not fit {format}")


class RoundingStage(Stage):
    """A stage that computes exactly, and then rounds and saturates once."""

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        """The result before that, and its fractional bits."""
        raise NotImplementedError

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return self.output.format.round_and_saturate(*self.exact(frame, *operands))

    def bounds(self, frame: Frame) -> np.ndarray:
        """Exact results that include the lowest and the highest. By default it is monotonic."""
        ends = ([wire.format.low, wire.format.high] for wire in self.inputs)
        return self.exact(frame, *(corner[..., None] for corner in np.meshgrid(*ends)))[0]

    def dropped_bits(self, frame: Frame) -> int:
        """How many bits it rounds away."""
        zeros = [np.zeros(frame.shape(wire), np.int64) for wire in self.inputs]
        return self.exact(frame, *zeros)[1] - self.output.format.fraction
