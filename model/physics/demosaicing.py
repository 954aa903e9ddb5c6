"""Linear demosaicing, which interpolates each colour's difference from the densest one."""

import numpy as np
from scipy import ndimage

from .bad_pixels import Mask
from .cfa import BLUE, NONE, RED

_TENT = np.array([0.25, 0.5, 0.25])
_DENSE = 0.2  # of the pixels; the tent reaches a pixel of such a colour from everywhere
_REACH = 0.6  # a sparser colour's σ, in the distances between its pixels
_LEAST_WEIGHT = 1e-3


class _Interpolation:
    """Fills in between some pixels by normalized convolution, and keeps those as they are."""

    def __init__(self, own: np.ndarray) -> None:
        self.own = own
        self.density = float(own.mean())
        weights = self._smoothed(own.astype(np.float32))
        self._factors = 1 / weights.clip(min=_LEAST_WEIGHT)
        self._holes = np.nonzero(weights < _LEAST_WEIGHT)
        self._nearest = self._holes
        if own.any() and self._holes[0].size:
            _, places = ndimage.distance_transform_edt(weights < _LEAST_WEIGHT, return_indices=True)
            self._nearest = tuple(axis[self._holes] for axis in places)

    def _smoothed(self, picture: np.ndarray) -> np.ndarray:
        if 0 < self.density < _DENSE:
            return ndimage.gaussian_filter(picture, _REACH / self.density**0.5, mode="mirror")
        for axis in (0, 1):
            picture = ndimage.correlate1d(picture, _TENT, axis, mode="mirror")
        return picture

    def __call__(self, mosaic: np.ndarray) -> np.ndarray:
        between = self._smoothed(mosaic * self.own) * self._factors
        between[self._holes] = between[self._nearest]
        return np.where(self.own, mosaic, between)


class Demosaicer:
    """Makes red, green, blue and any white from the mosaics of a filter with these ``codes``."""

    def __init__(self, codes: np.ndarray, bad: Mask = None) -> None:
        self.codes = codes
        good = codes if bad is None else np.where(bad, NONE, codes)
        last = max(int(codes.max()), BLUE)
        self._colours = [_Interpolation(good == code) for code in range(RED, last + 1)]
        self._guide = max(self._colours, key=lambda colour: colour.density)

    @property
    def pooling(self) -> float:
        """Over a wide area, the mean of the channels is as precise as so many whole sensors."""
        variance = sum(1 / max(colour.density, _LEAST_WEIGHT) for colour in self._colours)
        return len(self._colours) ** 2 / variance

    def luma(self, mosaic: np.ndarray) -> np.ndarray:
        """Give the densest colour's picture."""
        return self._guide(mosaic)

    def __call__(self, mosaic: np.ndarray) -> np.ndarray:
        """Give ``(channels, H, W)``, in which each good pixel keeps its own colour's value."""
        luma = self.luma(mosaic)
        differences = mosaic - luma
        return np.stack(
            [luma if one is self._guide else luma + one(differences) for one in self._colours]
        )

    def mosaic(self, channels: np.ndarray) -> np.ndarray:
        """Give each pixel its own colour's channel, as ``(1, H, W)``."""
        return np.take_along_axis(channels, self.codes[None].astype(np.intp) - RED, axis=0)
