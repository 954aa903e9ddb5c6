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
MOST_INPUTS = 6
KINDS: dict[str, type["Stage"]] = {}
"""This holds each kind of stage, by its name in a model file."""


class TableUse(NamedTuple):
    """Lists the unclamped addresses that were read, and all that can be.

    Each copy of the table has a column.
    """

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
    scale_change: ClassVar[int] = 0  # from its inputs' scale to its output's
    bad_pixel: ClassVar[str | None] = None

    inputs: tuple[Wire, ...]
    output: Wire

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind:
            cls.kind = kind
            KINDS[kind] = cls

    @property
    def name(self) -> str:
        return self.output.name

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        """Compute one frame of the output from one frame of each input."""
        raise NotImplementedError

    def record(self) -> dict[str, Any]:
        """Describe all of the stage but its arrays, ready for JSON."""
        record: dict[str, Any] = {"kind": self.kind, "inputs": [wire.name for wire in self.inputs]}
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name == "inputs" or isinstance(value, np.ndarray):
                continue
            if isinstance(value, Wire):
                value = value.record()
            elif isinstance(value, Format):
                value = asdict(value)
            record[field.name] = value
        return record

    def outline(self) -> dict[str, Any]:
        """Describe what a build fixes even if its arrays can be loaded, for a model's digest."""
        outline = self.record()
        outline["output"] = str(self.output.format)
        for name, values in self.arrays().items():
            outline[f"{name} shape"] = values.shape
        outline["limit"] = self.output.format.limit
        if "weight_format" in outline:
            outline["weight_format"] = str(self.formats()["weights"])
        if not self.loadable:
            content = b"".join(values.astype("<i8").tobytes() for values in self.arrays().values())
            outline["checksum"] = zlib.crc32(content)
        return outline

    def arrays(self) -> dict[str, np.ndarray]:
        """Give the stage's weights and tables, by name."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def array_format(self, name: str) -> Format:
        """Give the format of one of the stage's arrays."""
        return self.output.format

    def formats(self) -> dict[str, Format]:
        """Give the formats of the stage's own parts, such as its weights."""
        return {}

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Make samples for each input that aim at the stage's entries, limits and ties.

        The caller clips them. The gateware has ``lanes`` at the output, and takes ``cycles`` for
        each input sample.
        """
        return []

    def extreme(self, rng: Rng) -> "Stage | None":
        """Make a copy with weights at the ends of their formats, if the stage has any."""
        return None

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse | None:
        """Find the entries that these inputs read, if the stage has a table."""
        return None

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        """Name an array, an index in it, and the least change there that shows in the output."""
        name, values = next(iter(self.arrays().items()))
        return name, tuple(side // 2 for side in values.shape), 1

    def check(self, grid: Grid) -> None:
        """Refuse a stage whose parts do not fit together, as in a damaged file."""
        fits = self._fits(grid) and self._places_fit()
        self._expect(fits, "its arrays and signals do not fit together")

    def _places_fit(self) -> bool:
        """Tell whether each signal is of pixels, patches or frames as compiled kernels assume."""
        inputs = list(self.inputs)
        if self.reads_frames:
            inputs = [wire for wire in inputs if not isinstance(wire, FrameWire)]
        if not inputs:
            return isinstance(self.output, FrameWire)
        if any(isinstance(wire, FrameWire) for wire in (self.output, *inputs)):
            return False
        if any(wire.scale + self.scale_change != self.output.scale for wire in inputs):
            return False
        if self.resamples is None:
            return all(wire.per_patch == self.output.per_patch for wire in inputs)
        from_patches, to_patches = self.resamples
        inputs_fit = all(wire.per_patch == from_patches for wire in inputs)
        return inputs_fit and self.output.per_patch == to_patches

    def _fits(self, grid: Grid) -> bool:
        """Tell whether the arrays and signals agree. By default each sample is worked on alone."""
        return all(
            wire.length == self.output.length and wire.per_patch == self.output.per_patch
            for wire in self.inputs
        )

    def _expect(self, condition: bool, problem: str) -> None:
        if not condition:
            raise JotnetError(f"stage {self.name}: {problem}")

    def _expect_within(self, array: np.ndarray, format: Format) -> None:
        inside = format.low <= array.min() and array.max() <= format.high
        self._expect(inside, f"it holds a number that does not fit {format}")


class RoundingStage(Stage):
    """A stage that computes exactly, and then rounds and saturates once."""

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        """Compute the result before it is rounded, and give its fractional bits."""
        raise NotImplementedError

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        exact, fraction = self.exact(frame, *operands)
        return self.output.format.round_and_saturate(exact, fraction)

    def bounds(self, frame: Frame) -> np.ndarray:
        """Give exact results that include the lowest and the highest.

        By default the stage is monotonic, so they come from the ends of its inputs' formats.
        """
        ends = [[wire.format.low, wire.format.high] for wire in self.inputs]
        corners = [values[..., None] for values in np.meshgrid(*ends)]
        results, _ = self.exact(frame, *corners)
        return results

    def dropped_bits(self, frame: Frame) -> int:
        """Count the bits that the stage rounds away."""
        zeros = [np.zeros(frame.shape(wire), np.int64) for wire in self.inputs]
        _, fraction = self.exact(frame, *zeros)
        return fraction - self.output.format.fraction
