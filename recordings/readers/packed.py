"""Rows of eight jots a byte, in either bit order."""

import math
from pathlib import Path

import numpy as np

from .layout import Layout
from .stacks import Stack, unpacked

_BYTES_SAMPLED = 2**19  # 16 planes of 512x512, which take under a millisecond to judge
_ROWS_POOLED = 4  # a scene changes little over so few, and their sum has less noise
_FEWEST_SEAMS = 64  # for a standard error to be trusted
_CLEAR_ERRORS = 5  # standard errors, which noise does not reach


def unpacked_rows(
    path: Path, rows: Stack, width: int | None, layout: Layout, usual_order: str
) -> Stack:
    """Unpack rows in the layout's bit order. Without one, warn if the usual one looks wrong."""
    order = layout.bit_order or usual_order
    stack = unpacked(rows, axis=2, length=width, order="big" if order == "msb" else "little")
    if layout.bit_order or min(rows.shape) < 1:
        return stack
    affordable = max(_BYTES_SAMPLED // math.prod(rows.shape[1:]), 1)
    sample = rows.read(0, min(affordable, rows.shape[0]))
    whole_bytes = stack.shape[2] // 8
    if sample.dtype != np.uint8 or not _bytes_look_mirrored(sample[:, :, :whole_bytes], order):
        return stack
    other_order = "lsb" if order == "msb" else "msb"
    return stack.noting(
        f"{path.name} seems to have the other bit order, because each run of 8 pixels looks "
        f"mirrored. If so give `bit_order={other_order!r}`, and if not `bit_order={order!r}`"
    )


def _bytes_look_mirrored(planes: np.ndarray, order: str) -> bool:
    """Tell whether the picture breaks at the seams between bytes, and would not if mirrored.

    Noise and a flat scene are as rough at a seam as anywhere, in either order.
    """
    bits = (7, 6, 0) if order == "msb" else (0, 1, 7)
    first, second, last = (_pooled_ones(planes, bit) for bit in bits)
    at_seam = (last[:, :-1] - first[:, 1:]) ** 2
    if at_seam.size < _FEWEST_SEAMS:
        return False
    at_mirrored_seam = (first[:, :-1] - last[:, 1:]) ** 2
    within_byte = (first[:, 1:] - second[:, 1:]) ** 2
    return _clearly_exceeds(at_seam, at_mirrored_seam) and _clearly_exceeds(at_seam, within_byte)


def _pooled_ones(planes: np.ndarray, bit: int) -> np.ndarray:
    """Count one bit of each byte, through time and over a few rows."""
    ones = ((planes >> bit) & 1).sum(axis=0, dtype=np.uint32)
    groups = len(ones) // _ROWS_POOLED
    grouped = ones[: groups * _ROWS_POOLED].reshape(groups, _ROWS_POOLED, *ones.shape[1:])
    return grouped.sum(axis=1, dtype=float)


def _clearly_exceeds(larger: np.ndarray, smaller: np.ndarray) -> bool:
    excess = larger - smaller
    return bool(excess.mean() > _CLEAR_ERRORS * excess.std() / excess.size**0.5)
