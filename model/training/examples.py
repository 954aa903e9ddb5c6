"""Simulated captures of varied pictures, for training and for calibration."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..network.network import Network
from ..physics.stabilization import MOST_PLANES
from ..support.errors import JotnetError
from ..support.progress import progress_bar
from .scenes import any_scene

CROP = 32
"""The side of a training crop, and so the smallest picture that can be trained on."""

_TILE, _WIDE_CROP = 96, 64


@dataclass(frozen=True, eq=False)
class Examples:
    """Tiles of pictures in photons, ``(n, side, side)``, with their simulated counts."""

    pictures: np.ndarray
    counts: np.ndarray
    crop: int = field(default=CROP, kw_only=True)

    @property
    def whole(self) -> tuple[np.ndarray, ...]:
        """All tiles as one batch."""
        return self.counts, self.pictures

    def crops(self, number: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """A batch of random crops: the counts, and the truth."""
        windows = self._windows(number, rng)
        counts = np.stack([self.counts[window] for window in windows])
        return counts, np.stack([self.pictures[window] for window in windows])

    def _windows(self, number: int, rng: np.random.Generator) -> list[tuple]:
        tiles, side, _ = self.pictures.shape
        size = min(self.crop, side)
        corners = rng.integers(0, [tiles, side - size + 1, side - size + 1], (number, 3))
        return [np.s_[tile, y : y + size, x : x + size] for tile, y, x in corners]


@dataclass(frozen=True, eq=False)
class SpadExamples(Examples):
    """Each tile has its own light and number of planes. Every crop gets new ones, and new noise.

    A batch also has each picture's ``planes`` and ``white``, shaped to multiply it.
    """

    scenes: np.ndarray
    planes: np.ndarray
    whites: np.ndarray

    @property
    def whole(self) -> tuple[np.ndarray, ...]:
        return self.counts, self.pictures, self.planes, self.whites

    def crops(self, number: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        return _exposed(np.stack([self.scenes[w] for w in self._windows(number, rng)]), rng)


def any_light(number: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Planes and whites. Most give the photons at which denoising matters most; the rest, any."""

    def log_uniform(low: float, high: float) -> np.ndarray:
        return low * (high / low) ** rng.random((number, 1, 1))

    usual = rng.random((number, 1, 1)) < 0.75
    photons = np.where(usual, log_uniform(0.2, 600), log_uniform(0.02, 3e5))
    planes = np.round(photons / log_uniform(0.03, 5)).clip(1, MOST_PLANES).astype(np.int64)
    return planes, np.minimum(photons / planes, 4)


def _exposed(scenes: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    planes, whites = any_light(len(scenes), rng)
    counts = rng.binomial(planes, -np.expm1(-scenes * whites)).astype(np.uint16)
    return counts[..., None], (scenes * whites).astype(np.float32), planes, whites


def make_spad_examples(
    pictures: Sequence[np.ndarray], pixels: int, rng: np.random.Generator, progress: bool = False
) -> SpadExamples:
    """About ``pixels`` pixels of tiles, from the pictures and from synthetic scenes."""
    side, tiles = tile_side(pictures), []
    for index in progress_bar("making scenes", progress, range(-(-pixels // side**2))):
        tile = varied_tile(pictures[index % len(pictures)], side, rng)
        tiles.append(any_scene(1 - tile if rng.random() < 0.2 else tile, rng).astype(np.float32))
    counts, truth, planes, whites = _exposed(scenes := np.stack(tiles), rng)
    return SpadExamples(truth, counts, scenes, planes, whites, crop=_WIDE_CROP)


def tile_side(pictures: Sequence[np.ndarray]) -> int:
    if not pictures:
        raise JotnetError("there are no pictures to learn from")
    side = min(_TILE, *(min(picture.shape) for picture in pictures))
    if side < CROP:
        raise JotnetError(f"a picture is {side} pixels across; each needs at least {CROP}")
    return side


def make_examples(
    pictures: Sequence[np.ndarray],
    network: Network,
    pixels: int,
    rng: np.random.Generator,
    dimmest: float = 1,
    progress: bool = False,
    synthetic: float = 1,
) -> Examples:
    """About ``pixels`` pixels of tiles, cut from pictures that run from 0 to 1.

    Some are inverted or, for an HDR sensor, all are given another exposure. Then each is
    dimmed by a factor from ``dimmest`` to 1. An adaptive shrinkage also gets synthetic scenes.
    """
    if network.architecture.stabilized:
        return make_spad_examples(pictures, pixels, rng, progress)
    side, sensor, groups = tile_side(pictures), network.sensor, network.groups
    tiles, counts, adapts = [], [], network.architecture.adapts
    for index in progress_bar("simulating captures", progress, range(-(-pixels // side**2))):
        tile = varied_tile(pictures[index % len(pictures)], side, rng)
        if sensor.high_dynamic_range:
            tile = np.minimum(tile * 10 ** rng.uniform(-0.7, 0.7), 1)
        elif rng.random() < 0.3:
            tile = 1 - tile
        tile = any_scene(tile, rng, synthetic) if adapts else tile
        tile = sensor.peak * tile * (dimmest ** rng.random() if dimmest < 1 else 1)
        tiles.append(tile.astype(np.float32))
        counts.append(groups.count(sensor.simulate_ones(tile, rng)))
    return Examples(np.stack(tiles), np.stack(counts), crop=_WIDE_CROP if adapts else CROP)


def varied_tile(picture: np.ndarray, side: int, rng: np.random.Generator) -> np.ndarray:
    """A tile at full or half size, turned and flipped."""
    zoom = rng.integers(1, 3) if min(picture.shape) >= 2 * side else 1
    y, x = (rng.integers(0, extent - zoom * side + 1) for extent in picture.shape)
    tile = picture[y : y + zoom * side, x : x + zoom * side]
    tile = np.rot90(tile.reshape(side, zoom, side, zoom).mean(axis=(1, 3)), int(rng.integers(4)))
    return tile.T if rng.random() < 0.5 else tile
