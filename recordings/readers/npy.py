"""NumPy's ``.npy`` files."""

from pathlib import Path

import numpy as np

from ...model.io.npy import read_header, read_range
from .axes import Index, arranged
from .layout import Layout
from .stacks import Stack


def open_npy(path: Path, layout: Layout) -> Stack:
    """Open an array. Each read opens the file anew, so threads can read at once."""
    header = read_header(path)
    shape = header[0]

    def read(index: Index) -> np.ndarray:
        axis = _partial_axis(index)
        start, stop, _ = index[axis].indices(shape[axis])
        return read_range(path, header, axis, start, stop)

    return arranged(shape, read, layout.axes, parallel=True)


def _partial_axis(index: Index) -> int:
    """Find the axis that is read in part. Only time ever is, and a single plane has none."""
    for axis, part in enumerate(index):
        if part != slice(None):
            return axis
    return 0
