"""Each pixel's neighbours, as arrays."""

import numpy as np

SIDES = [1, 3, 4, 6]
"""The places, among the eight nearest neighbours, of those that share an edge."""

CORNERS = [0, 2, 5, 7]
"""The places of the other four."""


def ring(values: np.ndarray, radius: int) -> np.ndarray:
    """Stack each pixel's neighbours at this distance, row by row, along a new first axis."""
    height, width = values.shape
    padded = np.pad(values, radius, mode="reflect")
    on_ring = np.ones((2 * radius + 1, 2 * radius + 1), bool)
    on_ring[1:-1, 1:-1] = False
    return np.stack([padded[y : y + height, x : x + width] for y, x in np.argwhere(on_ring)])
