"""The SwissSPAD2's raw files, of eight jots a byte with the lowest bit first."""

from pathlib import Path

import numpy as np

from .layout import Layout
from .packed import unpacked_rows
from .raw import open_bytes
from .stacks import Stack

_HALF_HEIGHT = 256
_WIDTH = 512
_RUN = 128  # jots in a row from one half of the array, when both are read


def open_half(path: Path, layout: Layout) -> Stack:
    """Open planes of one half of the array."""
    return _open_lines(path, layout, _WIDTH)


def open_full(path: Path, layout: Layout) -> Stack:
    """Open planes of the whole array, in which each line holds a row of both halves."""
    lines = _open_lines(path, layout, 2 * _WIDTH)
    return lines.rearranged((2 * _HALF_HEIGHT, _WIDTH), _join_halves)


def _open_lines(path: Path, layout: Layout, jots: int) -> Stack:
    lines = open_bytes(path, lines=_HALF_HEIGHT, line_bytes=jots // 8, header=layout.header or 0)
    return unpacked_rows(path, lines, jots, layout, usual_order="lsb")


def _join_halves(lines: np.ndarray) -> np.ndarray:
    """Sort out runs that alternate between the top half and the bottom, which is upside down."""
    runs = lines.reshape(-1, _HALF_HEIGHT, _WIDTH // _RUN, 2, _RUN)
    top, bottom = np.moveaxis(runs, 3, 0).reshape(2, -1, _HALF_HEIGHT, _WIDTH)
    return np.concatenate([top, bottom[:, ::-1]], axis=1)
