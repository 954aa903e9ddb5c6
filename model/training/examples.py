"""Simulated captures of varied pictures, for training and for calibration."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..physics.counts import JotGroups
from ..support.errors import JotnetError
from ..support.progress import progress_bar

CROP = 32
"""The side of a training crop, and so the smallest picture that can be trained on."""

_TILE = 96


@dataclass(frozen=True, eq=False)
class Examples:
    """Tiles of pictures in photons, ``(n, side, side)``, with their simulated counts."""

    pictures: np.ndarray
    counts: np.ndarray

    def crops(self, number: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A batch of random crops: the counts, and the truth."""
        tiles, side, _ = self.pictures.shape
        corners = rng.integers(0, [tiles, side - CROP + 1, side - CROP + 1], (number, 3))
        windows = [np.s_[tile, y : y + CROP, x : x + CROP] for tile, y, x in corners]
        counts = np.stack([self.counts[window] for window in windows])
        return counts, np.stack([self.pictures[window] for window in windows])


def make_examples(
    pictures: Sequence[np.ndarray],
    groups: JotGroups,
    pixels: int,
    rng: np.random.Generator,
    dimmest: float = 1,
    progress: bool = False,
) -> Examples:
    """About ``pixels`` pixels of tiles, cut from pictures that run from 0 to 1.

    Some are inverted or, for an HDR sensor, all are given another exposure. Then each is
    dimmed by a factor from ``dimmest`` to 1.
    """
    if not pictures:
        raise JotnetError("there are no pictures to learn from")
    side = min(_TILE, *(min(picture.shape) for picture in pictures))
    if side < CROP:
        raise JotnetError(f"a picture is {side} pixels across; each needs at least {CROP}")
    sensor = groups.sensor
    tiles, counts = [], []
    for index in progress_bar("simulating captures", progress, range(-(-pixels // side**2))):
        tile = _varied_tile(pictures[index % len(pictures)], side, rng)
        if sensor.high_dynamic_range:
            tile = np.minimum(tile * 10 ** rng.uniform(-0.7, 0.7), 1)
        elif rng.random() < 0.3:
            tile = 1 - tile
        tile = sensor.peak * tile * (dimmest ** rng.random() if dimmest < 1 else 1)
        tiles.append(tile.astype(np.float32))
        counts.append(groups.count(sensor.simulate_ones(tile, rng)))
    return Examples(np.stack(tiles), np.stack(counts))


def _varied_tile(picture: np.ndarray, side: int, rng: np.random.Generator) -> np.ndarray:
    """A tile at full or half size, turned and flipped."""
    zoom = rng.integers(1, 3) if min(picture.shape) >= 2 * side else 1
    y, x = (rng.integers(0, extent - zoom * side + 1) for extent in picture.shape)
    tile = picture[y : y + zoom * side, x : x + zoom * side]
    tile = np.rot90(tile.reshape(side, zoom, side, zoom).mean(axis=(1, 3)), int(rng.integers(4)))
    return tile.T if rng.random() < 0.5 else tile
