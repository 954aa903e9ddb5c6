"""The steps from a frame's ones to its picture, in their order."""

from dataclasses import dataclass

import numpy as np

from ...model.physics.bad_pixels import Mask
from ...model.physics.white_gain import WhiteGain
from ...model.support.errors import JotnetError
from .correct import Correction, standard_error, without_white_gain
from .estimate import Estimator, History, NetworkEstimator


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A picture in photons, ``(H, W)`` or ``(H, W, 3)``, and any warning about its light."""

    picture: np.ndarray
    warning: str | None


@dataclass(frozen=True, eq=False)
class Steps:
    """Masks, estimates and corrects. It holds no state, so threads and workers can share it."""

    estimator: Estimator
    bad: Mask
    correction: Correction | None
    white_gain: WhiteGain | None = None
    progress: bool = False

    def make(self, ones: np.ndarray) -> list[Reconstruction]:
        """Make frames that do not depend on each other."""
        frames, _ = self.follow(ones, None)
        return frames

    def follow(self, ones: np.ndarray, history: History) -> tuple[list[Reconstruction], History]:
        """Make the frames that come after a history, from ``(frames, channels, H·s, W·s)`` ones."""
        counts = ones
        if self.correction:
            counts = self.correction.even_counts(ones, self.estimator.sensor.frames)
        if self.white_gain:
            counts = without_white_gain(counts, self.estimator.sensor.frames, self.white_gain)
        rates, history = self.estimator.rates(counts, self.bad, history, self.progress)
        if self.correction:
            rates = self.correction(rates)
        frames = [
            Reconstruction(_join_channels(channels), self._warning(counted))
            for channels, counted in zip(rates, ones, strict=True)
        ]
        return frames, history

    def standard_error(self, pictures: np.ndarray) -> np.ndarray:
        """Give the standard errors of some frames' pixels. A bad pixel has none, and gets NaN."""
        if self.estimator.method != "binned" or not self.estimator.sensor.is_spad:
            raise JotnetError(
                "only a SPAD array's `method='binned'` has standard errors, because the other "
                "methods trade noise for a bias that depends on the scene"
            )
        if self.estimator.demosaics:
            raise JotnetError(
                "demosaiced pictures have no standard errors, because their pixels are "
                "interpolated; leave out `cfa=`, for each pixel's own rate"
            )
        colour = pictures.ndim == 4
        rates = np.moveaxis(pictures, 3, 1) if colour else pictures
        errors = standard_error(rates, self.estimator.sensor.frames, self.correction)
        if self.bad is not None:
            errors[..., self.bad] = np.nan
        return np.moveaxis(errors, 1, 3) if colour else errors

    def fingerprint(self) -> bytes:
        """Give bytes that differ between steps of unlike masks, corrections or solvers."""
        values: list[object] = [self.estimator.sensor, self.bad]
        for settings in (self.correction, self.white_gain, getattr(self.estimator, "solver", None)):
            values += vars(settings).values() if settings else ()
        if self.estimator.sensor.cfa:
            values.append(self.estimator.sensor.cfa.pattern)
        if isinstance(self.estimator, NetworkEstimator):
            values.append(self.estimator.model.architecture.stride)
        return b"".join(_as_bytes(value) for value in values)

    def _warning(self, ones: np.ndarray) -> str | None:
        warnings = (self.estimator.warning(channel, self.bad) for channel in ones)
        return next(filter(None, warnings), None)


def _join_channels(channels: np.ndarray) -> np.ndarray:
    return channels[0] if len(channels) == 1 else np.stack(list(channels), axis=-1)


def _as_bytes(value: object) -> bytes:
    return value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
