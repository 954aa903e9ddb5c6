"""The one-bit sensor: oversampling, a Gaussian PSF, Poisson counts, thresholds and bit-planes."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..support.arguments import check_fields
from ..support.arrays import Planes, in_batches
from ..support.errors import JotnetError, require_number, require_whole
from ..support.seeds import seeded
from .bits import count_bits, count_sums
from .cfa import Cfa, filtered
from .stabilization import MOST_PLANES

if TYPE_CHECKING:
    from scipy import sparse

MAX_SIDE = 8192
"""A picture has at most this many pixels along either side."""

MAX_JOTS = 2**28
"""A plane has at most this many jots."""

_HDR_PEAK = 1000  # from here on, a picture spans three decades above one photon
_PSF_REACH = 4  # in σ, where SciPy's Gaussian ends
_CERTAIN_MARGIN = 6  # in √photons, or twelve standard deviations: certain to within a float

USE_SPAD = "For a SPAD array, `model='spad'` takes any number of planes and any light"


@dataclass(frozen=True)
class Sensor:
    """A jot reads 1 when its Poisson count in a plane reaches its threshold.

    ``frames`` is K, the bit-planes of one picture. ``thresholds`` is a tile, as rows, that repeats.
    ``psf_sigma`` is in jots, and ``peak``, the brightest rate, in photons per jot per plane.
    A SPAD array may have a ``cfa``, and then sees pictures in colour.
    """

    oversampling: int
    psf_sigma: float
    frames: int
    peak: float
    thresholds: tuple[tuple[int, ...], ...]
    cfa: Cfa | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        check_fields(self)
        require_whole("oversampling", self.oversampling, 1, 32)
        require_whole("frames", self.frames, 1, MOST_PLANES)
        require_number("psf_sigma", self.psf_sigma, 0, 100)
        require_number("peak", self.peak, 1e-4, 1e6)
        try:
            tile = np.array(self.thresholds)
        except ValueError:
            raise JotnetError("the rows of thresholds differ in length") from None
        if tile.ndim != 2 or not tile.size or tile.dtype.kind not in "iu":
            raise JotnetError("thresholds must be rows of whole numbers, such as [[1, 2], [2, 1]]")
        for threshold in (tile.min(), tile.max()):
            require_whole("a threshold", int(threshold), 1, 10**7)
        if any(self.oversampling % side for side in tile.shape):
            raise JotnetError(
                f"the threshold tile is {tile.shape[0]}x{tile.shape[1]}; its sides must divide "
                f"the oversampling, {self.oversampling}, so that all pixels have the same jots"
            )
        object.__setattr__(self, "peak", float(self.peak))
        object.__setattr__(self, "thresholds", tuple(map(tuple, tile.tolist())))
        if self.cfa and not self.is_spad:
            raise JotnetError(
                "a colour filter is for SPAD arrays, and this sensor is none; give "
                "`model='spad-colour'` with `cfa=`"
            )

    @property
    def pixel_thresholds(self) -> np.ndarray:
        """One pixel's jots have these thresholds, ``(s, s)``."""
        tile = np.array(self.thresholds)
        return np.tile(tile, [self.oversampling // side for side in tile.shape])

    @property
    def high_dynamic_range(self) -> bool:
        """An HDR sensor's pictures span decades, and so are scored on ``log(1+x)``."""
        return self.peak >= _HDR_PEAK

    @property
    def is_spad(self) -> bool:
        """In a SPAD array, each pixel is one unblurred jot that reads 1 for any photon."""
        return self.oversampling == 1 and self.psf_sigma == 0 and self.thresholds == ((1,),)

    def at_peak(self, peak: float | None) -> "Sensor":
        """Put the same jots in front of a scene with another peak rate."""
        return self if peak is None else replace(self, peak=peak)

    def check_size(self, height: int, width: int) -> None:
        """Refuse a picture that is empty or beyond the stated limits."""
        if min(height, width) < 1:
            raise JotnetError(f"a picture of {width}x{height} pixels is empty")
        if max(height, width) > MAX_SIDE or height * width * self.oversampling**2 > MAX_JOTS:
            raise JotnetError(
                f"{width}x{height} pixels is too large: the limits are {MAX_SIDE} pixels a side "
                f"and {MAX_JOTS:,} jots a plane"
            )

    def blur_matrix(self, pixels: int) -> "sparse.csr_array":
        """Make ``H`` along one axis, which repeats pixels over jots and blurs. Edges reflect."""
        from scipy import ndimage, sparse

        s = self.oversampling
        # Pixels this far apart light no jot in common, so one comb of them gives many columns.
        halo = math.ceil((_PSF_REACH * self.psf_sigma + 1) / s)
        spacing = min(2 * halo + 1, pixels)
        in_comb = np.arange(pixels)[:, None] % spacing == np.arange(spacing)
        combs = np.repeat(in_comb, s, axis=0).astype(float)
        if self.psf_sigma:
            combs = ndimage.gaussian_filter1d(combs, self.psf_sigma, axis=0, mode="reflect")
        jot, comb = np.nonzero(combs)
        first_in_reach = np.clip(jot // s - halo, 0, pixels - spacing)
        pixel = first_in_reach + (comb - first_in_reach) % spacing
        return sparse.csr_array((combs[jot, comb], (jot, pixel)), shape=(pixels * s, pixels))

    def jot_rates(self, picture: np.ndarray) -> np.ndarray:
        """Compute each jot's rate, ``λ = Hx``."""
        down, across = (self.blur_matrix(side) for side in picture.shape)
        return down @ np.ascontiguousarray(picture @ across.T)

    def simulate(self, picture: np.ndarray, seed: int = 0) -> np.ndarray:
        """Draw a capture, ``(K, H·s, W·s)`` bits, of a picture in photons per jot per plane."""
        rng = seeded(seed)
        chance = self._chance_of_one(picture)
        capture = np.empty((self.frames, *chance.shape), np.uint8)
        for plane in capture:
            np.less(rng.random(chance.shape), chance, out=plane.view(bool))
        return capture

    def simulate_ones(self, picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw each jot's ones over all planes, ``(H·s, W·s)``, without making the planes."""
        return rng.binomial(self.frames, self._chance_of_one(picture)).astype(np.uint16)

    def simulate_sums(self, picture: np.ndarray, summed: int, seed: int = 0) -> np.ndarray:
        """Draw a capture as ``(K / summed, H·s, W·s)`` images that each sum so many planes."""
        rng = seeded(seed)
        chance = self._chance_of_one(picture)
        capture = np.empty((self.images_in_frame(summed), *chance.shape), np.uint16)
        for image in capture:
            image[:] = rng.binomial(summed, chance)
        return capture

    def images_in_frame(self, summed: int | None) -> int:
        """Count the stored images that make K planes, if each sums ``summed`` of them."""
        if summed is None:
            return self.frames
        require_whole("summed", summed, 1, MOST_PLANES)
        if self.frames % summed:
            raise JotnetError(
                f"a frame of {self.frames} planes cannot be made of stored images that each sum "
                f"{summed}; the planes of a frame must be a multiple of {summed}"
            )
        return self.frames // int(summed)

    def _chance_of_one(self, picture: np.ndarray) -> np.ndarray:
        from scipy import special

        picture = np.asarray(picture)
        is_colour = self.cfa and picture.shape[2:] == (3,)
        if picture.ndim != 2 and not is_colour:
            raise JotnetError(
                f"the picture has shape {picture.shape}; expected (height, width), or with `cfa=` "
                "also (height, width, 3)"
            )
        self.check_size(*picture.shape[:2])
        if not np.isfinite(picture).all() or picture.min() < 0:
            raise JotnetError("the picture holds negative or non-finite values")
        if self.cfa and is_colour:
            picture = filtered(picture, self.cfa.codes(*picture.shape[:2]))
        thresholds = np.tile(self.pixel_thresholds.astype(np.int32), picture.shape)
        rates = self.jot_rates(picture)
        margin = np.sqrt(rates) - np.tile(np.sqrt(self.pixel_thresholds), picture.shape)
        chance = (margin > 0).astype(float)
        near = np.abs(margin) < _CERTAIN_MARGIN
        chance[near] = special.gammainc(thresholds[near], rates[near])
        return chance

    def count_ones(self, capture: Planes, summed: int | None = None) -> np.ndarray:
        """Check a capture, and count each jot's ones over its planes, ``(H·s, W·s)``."""
        if len(capture.shape) == 2 and self.images_in_frame(summed) == 1:
            capture = np.asarray(capture)[None]
        self._check_shape(capture.shape, summed)
        if capture.dtype.kind not in "biuf":
            raise JotnetError(f"the capture holds {capture.dtype} values; expected zeros and ones")
        ones = np.zeros(capture.shape[1:], np.uint16)
        for first, images in in_batches(capture):
            ones += count_sums(images, first, summed) if summed else count_bits(images, first)
        return ones

    def picture_size(self, shape: tuple[int, ...]) -> tuple[int, int]:
        """Give the height and width in pixels for a capture's shape, which must be whole pixels."""
        _, height, width = shape
        side = self.oversampling
        if height % side or width % side:
            raise JotnetError(
                f"the capture has shape {shape}; this sensor has {side}x{side} jots a pixel, "
                f"so its height and width must be multiples of {side}. {USE_SPAD}"
            )
        self.check_size(height // side, width // side)
        return height // side, width // side

    def _check_shape(self, shape: tuple[int, ...], summed: int | None) -> None:
        s = self.oversampling
        images = self.images_in_frame(summed)
        if len(shape) != 3 or shape[0] != images or shape[1] % s or shape[2] % s:
            advice = f". {USE_SPAD}" if self.is_spad else ""
            raise JotnetError(
                f"the capture has shape {shape}; this sensor takes {self.frames} planes of "
                f"{s}x{s} jots a pixel, so ({images}, height*{s}, width*{s}) is expected{advice}"
            )
        self.check_size(shape[1] // s, shape[2] // s)

    def describe(self) -> dict[str, Any]:
        """Give the constructor's arguments, ready for JSON. A filter belongs to no model's file."""
        arguments = {name: value for name, value in vars(self).items() if name != "cfa"}
        return arguments | {"thresholds": [list(row) for row in self.thresholds]}


def planes_in(capture: Planes, planes: int | None, summed: int | None) -> int:
    """Count the planes of a capture that makes one picture. ``planes`` must agree, if given."""
    shape = capture.shape
    if len(shape) not in (2, 3) or not all(shape):
        raise JotnetError(f"the capture has shape {shape}; expected (planes, height, width)")
    for name, number in (("planes", planes), ("summed", summed)):
        if number is not None:
            require_whole(name, number, 1, MOST_PLANES)
    images = shape[0] if len(shape) == 3 else 1
    found = images * int(summed or 1)
    if planes not in (None, found):
        raise JotnetError(
            f"the capture holds {found:,} planes, not {planes:,}. If each image is a sum, give "
            "`summed=`; for several frames, slice the capture or use a Reconstructor"
        )
    if found > MOST_PLANES:
        raise JotnetError(
            f"the capture holds {found:,} planes, and a frame takes at most {MOST_PLANES:,}; "
            "slice it, or use a Reconstructor"
        )
    return found
