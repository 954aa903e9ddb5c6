"""Simulated captures of varied pictures, for training and for calibration."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..io.pictures import free_colour_pictures, free_pictures, in_colour
from ..network.forms import FORMS, Form
from ..network.network import Network
from ..physics.stabilization import MOST_PLANES
from ..support.errors import JotnetError
from ..support.progress import progress_bar
from .scenes import any_scene, through_a_camera

CROP = 32
"""The smallest training crop has this side, and so does the smallest picture to train on."""

_HDR_DECADES = 0.7  # by which an HDR tile's exposure moves either way
# Photographs are mostly dark on light, so these shares of tiles are inverted.
_INVERTED_SHARE = 0.3
_SPAD_INVERTED_SHARE = 0.2

# Most examples get their form's usual photons at white. The rest get any.
_USUAL_SHARE = 0.75
_ANY_PHOTONS = (0.02, 3e5)
_WHITE_LEVELS = (0.03, 5)  # in photons a plane, which decides the number of planes
_MOST_WHITE = 4  # beyond this, nearly every bit is a one

Batch = tuple[np.ndarray, ...]
"""A batch has the counts and the true pictures, and then what its kind of examples adds."""


@dataclass(frozen=True, eq=False)
class Examples:
    """Tiles of pictures in photons, ``(n, side, side)``, with their simulated counts."""

    pictures: np.ndarray
    counts: np.ndarray
    crop: int = field(default=CROP, kw_only=True)

    @property
    def whole(self) -> Batch:
        """This one batch has all the tiles."""
        return self.counts, self.pictures

    @property
    def clips(self) -> np.ndarray:
        """Each tile's counts are a clip here, ``(n, frames, H, W, groups)``, if only of a frame."""
        return self.counts[:, None]

    def crops(self, number: int, rng: np.random.Generator) -> Batch:
        """Draw a batch of random crops."""
        windows = self._windows(number, rng)
        counts = np.stack([self.counts[window] for window in windows])
        pictures = np.stack([self.pictures[window] for window in windows])
        return counts, pictures

    def carry(self, histories: np.ndarray | None) -> None:
        """Do nothing, because no batch depends on an earlier one."""

    def state(self) -> list[np.ndarray]:
        return []

    def restore(self, state: list[np.ndarray]) -> None:
        """Do nothing, because there is no state."""

    def _windows(self, number: int, rng: np.random.Generator) -> list[tuple[int, slice, slice]]:
        tiles, side = self.pictures.shape[:2]
        size = min(self.crop, side)
        corners = rng.integers(0, [tiles, side - size + 1, side - size + 1], (number, 3))
        return [np.s_[tile, y : y + size, x : x + size] for tile, y, x in corners]


@dataclass(frozen=True, eq=False)
class SpadExamples(Examples):
    """Each tile has its own light and number of planes. Every crop gets new ones, and new noise.

    A batch also has each picture's planes and white level, shaped to multiply it.
    """

    scenes: np.ndarray
    planes: np.ndarray
    whites: np.ndarray
    photons: tuple[float, float] = field(default=Form.usual_photons, kw_only=True)

    @property
    def whole(self) -> Batch:
        return self.counts, self.pictures, self.planes, self.whites

    def crops(self, number: int, rng: np.random.Generator) -> Batch:
        scenes = np.stack([self.scenes[window] for window in self._windows(number, rng)])
        return _exposed(scenes, rng, self.photons)


def any_light(
    number: int, rng: np.random.Generator, usual_photons: tuple[float, float] = Form.usual_photons
) -> tuple[np.ndarray, np.ndarray]:
    """Draw a number of planes and a white level for each of some examples."""

    def log_uniform(low: float, high: float) -> np.ndarray:
        return low * (high / low) ** rng.random((number, 1, 1))

    usual = rng.random((number, 1, 1)) < _USUAL_SHARE
    photons = np.where(usual, log_uniform(*usual_photons), log_uniform(*_ANY_PHOTONS))
    planes = np.round(photons / log_uniform(*_WHITE_LEVELS))
    planes = planes.clip(1, MOST_PLANES).astype(np.int64)
    whites = np.minimum(photons / planes, _MOST_WHITE)
    return planes, whites


def spad_counts(rates: np.ndarray, planes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the ones that a SPAD counts in so many planes, with a last axis for its one group."""
    chances = -np.expm1(-rates)
    return rng.binomial(planes, chances).astype(np.uint16)[..., None]


def _exposed(scenes: np.ndarray, rng: np.random.Generator, photons: tuple[float, float]) -> Batch:
    planes, whites = any_light(len(scenes), rng, photons)
    rates = scenes * whites
    return spad_counts(rates, planes, rng), rates.astype(np.float32), planes, whites


def make_spad_examples(
    pictures: Sequence[np.ndarray],
    pixels: int,
    rng: np.random.Generator,
    progress: bool = False,
    form: Form = FORMS["stabilized"],
    synthetic: float = 1,
) -> SpadExamples:
    """Make about ``pixels`` pixels of tiles, from the pictures and from synthetic scenes."""
    side = tile_side(pictures, form.tile)
    tiles = []
    for index in progress_bar("making scenes", progress, range(math.ceil(pixels / side**2))):
        photograph = varied_tile(pictures[index % len(pictures)], side, rng)
        if rng.random() < _SPAD_INVERTED_SHARE:
            photograph = 1 - photograph
        if form.softens_photographs:
            photograph = through_a_camera(photograph, rng)
        tiles.append(any_scene(photograph, rng, synthetic).astype(np.float32))
    scenes = np.stack(tiles)
    photons = form.usual_photons
    counts, truth, planes, whites = _exposed(scenes, rng, photons)
    return SpadExamples(truth, counts, scenes, planes, whites, crop=form.crop, photons=photons)


def pictures_for(
    network: Network, given: Mapping[str, np.ndarray] | None
) -> Mapping[str, np.ndarray]:
    """Give the pictures that a network learns from, which by default are the free ones."""
    if not network.architecture.colour:
        return free_pictures(network.sensor.high_dynamic_range) if given is None else given
    if given is None:
        return free_colour_pictures()
    return {name: in_colour(picture, name) for name, picture in given.items()}


def tile_side(pictures: Sequence[np.ndarray], most: int = Form.tile) -> int:
    """Choose a side for tiles that every picture can give."""
    if not pictures:
        raise JotnetError("there are no pictures to learn from")
    side = min(most, *(min(picture.shape[:2]) for picture in pictures))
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
    """Make about ``pixels`` pixels of tiles, cut from pictures that run from 0 to 1.

    Some are inverted or, for an HDR sensor, all are given another exposure. Then each is
    dimmed by a factor from ``dimmest`` to 1. Some forms also get synthetic scenes.
    """
    form = network.architecture.definition
    if form.any_planes:
        share = synthetic if form.takes_synthetic else 1
        return make_spad_examples(pictures, pixels, rng, progress, form, share)
    sensor = network.sensor
    side = tile_side(pictures)
    tiles = []
    counts = []
    for index in progress_bar("simulating captures", progress, range(math.ceil(pixels / side**2))):
        tile = varied_tile(pictures[index % len(pictures)], side, rng)
        if sensor.high_dynamic_range:
            tile = np.minimum(tile * 10 ** rng.uniform(-_HDR_DECADES, _HDR_DECADES), 1)
        elif rng.random() < _INVERTED_SHARE:
            tile = 1 - tile
        if form.takes_synthetic:
            tile = any_scene(tile, rng, synthetic)
        rates = sensor.peak * tile
        if dimmest < 1:
            rates = rates * dimmest ** rng.random()
        tiles.append(rates.astype(np.float32))
        counts.append(network.groups.count(sensor.simulate_ones(rates, rng)))
    return Examples(np.stack(tiles), np.stack(counts), crop=form.crop)


def varied_tile(picture: np.ndarray, side: int, rng: np.random.Generator) -> np.ndarray:
    """Cut a tile at full or half size, and turn and flip it."""
    zoom = rng.integers(1, 3) if min(picture.shape[:2]) >= 2 * side else 1
    extent = zoom * side
    y = rng.integers(0, picture.shape[0] - extent + 1)
    x = rng.integers(0, picture.shape[1] - extent + 1)
    tile = picture[y : y + extent, x : x + extent]
    tile = tile.reshape(side, zoom, side, zoom, *tile.shape[2:]).mean(axis=(1, 3))
    tile = np.rot90(tile, int(rng.integers(4)))
    return tile.swapaxes(0, 1) if rng.random() < 0.5 else tile
