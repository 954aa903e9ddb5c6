"""What runs between stages, and the frame that it belongs to."""

import math
import re
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ..network.patches import Grid
from ..network.resampling import halved
from ..support.arguments import check_fields
from ..support.errors import JotnetError, require_flag, require_whole
from .formats import Format

MOST_SCALE = 4


@dataclass(frozen=True)
class Wire:
    """A signal: ``length`` samples for each patch, or for each pixel.

    As an array it is ``(rows, columns, length)``. In gateware it streams in that order. At
    ``scale`` s, its picture has been halved s times.
    """

    name: str
    format: Format
    length: int = 1
    per_patch: bool = False
    scale: int = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        # Names become Verilog identifiers and file names.
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_.]{0,63}", self.name):
            raise JotnetError(f"{self.name!r} is not a valid name for a signal")
        require_whole(f"the length of {self.name}", self.length, 1, 2**20)
        require_whole(f"the width of {self.name}", self.format.width, 1, 32)
        require_flag(f"per_patch of {self.name}", self.per_patch)
        require_whole(f"the scale of {self.name}", self.scale, 0, MOST_SCALE)

    def record(self) -> dict[str, Any]:
        """Describe the signal, ready for JSON. Formats before 4 have no scale, so 0 is left out."""
        record = asdict(self)
        if not self.scale:
            del record["scale"]
        return record

    @property
    def per_pixel(self) -> bool:
        return type(self) is Wire and not self.per_patch


@dataclass(frozen=True)
class PlaneWire(Wire):
    """Bit-planes one after another, in words of ``length`` pixels. Lines are padded to a word.

    Where the number of planes is a setting, ``planes`` is the most, and only the first are sent.
    """

    planes: int = 1


@dataclass(frozen=True)
class FrameWire(Wire):
    """A signal with ``length`` samples for each whole frame: a setting, or what follows from it."""

    per_frame: bool = True


@dataclass(frozen=True)
class Frame:
    """A picture's size, and the grid of patches on it.

    In gateware a beat holds ``pixels_per_beat`` neighbours, and each line is padded to whole beats.
    At a coarser scale a beat holds one pixel.
    """

    grid: Grid
    height: int
    width: int
    pixels_per_beat: int = 1
    scale: int = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def pixels(self) -> int:
        return self.height * self.width

    @property
    def line_beats(self) -> int:
        return math.ceil(self.width / self.pixels_per_beat)

    def at(self, scale: int) -> "Frame":
        """Give the same frame at its own scale, or at a coarser one."""
        if scale == self.scale:
            return self
        height = halved(self.height, scale - self.scale)
        width = halved(self.width, scale - self.scale)
        return replace(self, height=height, width=width, pixels_per_beat=1, scale=scale)

    def pixels_of(self, wire: Wire) -> int:
        """Count the pixels in a beat of a signal. It is 1 if the signal is not one of pixels."""
        return self.at(wire.scale).pixels_per_beat if wire.per_pixel else 1

    def padded_shape(self, wire: Wire) -> tuple[int, int, int]:
        """Give the shape in which one frame of a signal streams."""
        rows, columns, length = self.shape(wire)
        return rows, columns + -columns % self.pixels_of(wire), length

    def padded(self, wire: Wire, frames: np.ndarray) -> np.ndarray:
        """Pad frames to whole beats. Gateware must ignore the padding, so here it is not zero."""
        padding = [(0, 0)] * frames.ndim
        padding[-2] = (0, -frames.shape[-2] % self.pixels_of(wire))
        return np.pad(frames, padding, constant_values=wire.format.high)

    def trimmed(self, wire: Wire, samples: np.ndarray) -> np.ndarray:
        """Remove the padding from a stream's samples."""
        line = self.shape(wire)[1] * wire.length
        padded_line = self.padded_shape(wire)[1] * wire.length
        if line == padded_line:
            return samples
        return samples[np.arange(samples.size) % padded_line < line]

    def shape(self, wire: Wire) -> tuple[int, int, int]:
        """Give the shape of one frame of a signal."""
        if isinstance(wire, PlaneWire):
            words = math.ceil(self.width / wire.length)
            return wire.planes * self.height, words, wire.length
        if isinstance(wire, FrameWire):
            return 1, 1, wire.length
        frame = self.at(wire.scale)
        if wire.per_patch:
            return self.grid.count(frame.height), self.grid.count(frame.width), wire.length
        return frame.height, frame.width, wire.length

    def elements(self, wire: Wire) -> int:
        """Count the samples in one frame of a signal."""
        rows, columns, length = self.shape(wire)
        return rows * columns * length
