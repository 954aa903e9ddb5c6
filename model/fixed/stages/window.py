"""Gathering each pixel's neighbours along an axis."""

from dataclasses import dataclass, replace

import numpy as np

from ...network import flow
from ...network.patches import Grid
from ..wires import Frame
from .base import Stage

_FURTHEST = 16  # the padding of a compiled kernel's lines


@dataclass(frozen=True, eq=False)
class Window(Stage, kind="window"):
    """Gives each pixel a run of pixels, from ``before`` places earlier along an axis.

    The ``axis`` is 0 down a column, and 1 along a row. Beyond an edge the last pixel repeats,
    unless there are zeros.
    """

    resamples = (False, False)

    axis: int
    before: int
    zero_outside: bool

    @property
    def after(self) -> int:
        """The run ends so many places after its pixel."""
        return self.output.length - 1 - self.before

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        offsets = range(-self.before, self.after + 1)
        runs = [flow.shifted(operands[0], self.axis, one, self.zero_outside) for one in offsets]
        return np.concatenate(runs, -1)

    def _fits(self, grid: Grid) -> bool:
        (pixels,) = self.inputs
        return (
            pixels.length == 1
            and self.output == replace(pixels, name=self.name, length=self.output.length)
            and self.axis in (0, 1)
            and 1 <= self.before <= _FURTHEST
            and 1 <= self.after <= _FURTHEST
        )
