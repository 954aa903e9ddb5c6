"""From a frame's stored images to its aligned ones."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...model.physics.bad_pixels import Mask, filled
from ...model.physics.demosaicing import Demosaicer
from ...model.physics.white_gain import WhiteGain
from ..calibration import Calibration
from ..readers.source import PlaneSource
from ..steps.count import OnesCounter
from .burst import Burst
from .nodes import Nodes
from .objects import ObjectTracker
from .outwards import merge_outwards
from .path import camera_path

_MOST_SUMS = 256  # which bounds the time
_MOST_COUNTS = 2**28  # in all of a frame's sums, which bounds the memory
# A sum with these ones can just be placed. One with more is placed better, but is more blurred.
_FEWEST_ONES = 3_000
_AMPLE_ONES = 40_000
_AMPLE_SUMS = 64
_MOST_ONES_A_PIXEL = 2  # in a small picture, a sum of that many ones would be too long
_LIGHT_SMOOTHING = 3.0  # pixels


@dataclass(frozen=True, eq=False)
class Aligner:
    """Aligns a frame's planes, without the ``bad`` pixels and with any ``calibration``'s pattern.

    Both belong to the sensor, so they come off before anything moves. So does a colour filter: its
    mosaic is demosaiced, aligned, and sampled again at the filter's own places.
    """

    counter: OnesCounter
    bad: Mask
    calibration: Calibration | None
    demosaicer: Demosaicer | None = None
    white_gain: WhiteGain | None = None

    def behind(self, codes: np.ndarray, white_gain: WhiteGain | None) -> "Aligner":
        """Give the same for a sensor whose filters have these codes."""
        return replace(self, demosaicer=Demosaicer(codes, self.bad), white_gain=white_gain)

    def ones(self, source: PlaneSource, images: range) -> np.ndarray:
        """Give ``(channels, height, width)`` ones, as ``OnesCounter`` does for a camera at rest."""
        burst = self._burst(source, images)
        if self.calibration:
            burst = self._calibrated(burst, self.calibration)
        poses = camera_path(burst)
        nodes = Nodes(burst.size)
        trackers = (ObjectTracker(nodes, poses), ObjectTracker(nodes, poses))
        aligned = merge_outwards(burst, *trackers)
        if self.demosaicer:
            aligned = aligned._replace(shares=self.demosaicer.mosaic(aligned.shares))
        return aligned.ones()

    def even_calibration(self) -> Calibration | None:
        """Give what is left to correct in aligned ones, which is one dark rate for all pixels."""
        if not self.calibration:
            return None
        nothing = np.zeros_like(self.calibration.bad_pixels)
        dark = np.full(nothing.shape, self._mean_dark(self.calibration))
        return replace(
            self.calibration, bad_pixels=nothing, dark_rates=dark, gains=None, white_gain=None
        )

    def _mean_dark(self, calibration: Calibration) -> float:
        return float(self._of_good_pixels(calibration.dark_rates).mean())

    def _of_good_pixels(self, pictures: np.ndarray) -> np.ndarray:
        return pictures if self.bad is None else pictures[..., ~self.bad]

    def _burst(self, source: PlaneSource, images: range) -> Burst:
        """Count short sums, and join them in pairs until each has enough photons to be followed."""
        pixels = math.prod(source.shape[1:]) * (3 if source.colour else 1)
        most_sums = min(_MOST_SUMS, max(_MOST_COUNTS // pixels, 1))
        length = 1 << (math.ceil(len(images) / most_sums) - 1).bit_length()
        parts = [images[start : start + length] for start in range(0, len(images), length)]
        planes = [len(part) * self.counter.planes_per_image for part in parts]
        ones = [self.counter.ones(source, part).astype(np.uint16) for part in parts]

        total = pixels * sum(float(self._of_good_pixels(counts).mean()) for counts in ones)

        def are_too_short() -> bool:
            wanted = _AMPLE_ONES if len(ones) >= _AMPLE_SUMS else _FEWEST_ONES
            return total * planes[0] / sum(planes) < min(wanted, _MOST_ONES_A_PIXEL * pixels)

        while len(ones) > 1 and are_too_short():
            pairs = [slice(start, start + 2) for start in range(0, len(ones), 2)]
            ones = [np.sum(ones[pair], axis=0, dtype=np.uint16) for pair in pairs]
            planes = [sum(planes[pair]) for pair in pairs]
        return Burst(ones, planes, self.bad, None, self.demosaicer, self.white_gain)

    def _calibrated(self, burst: Burst, calibration: Calibration) -> Burst:
        """Correct each share by a straight line, since a curve would bias a short sum's noise."""
        assert self.bad is not None
        dark = filled(calibration.dark_rates, self.bad)
        scale = np.exp(dark)
        offset = 1 - scale
        if calibration.gains is not None:
            shares = sum(map(np.int64, burst.ones)) / sum(burst.planes) * scale + offset
            shares = np.stack([filled(channel, self.bad) for channel in shares])
            light = ndimage.gaussian_filter(shares, _LIGHT_SMOOTHING, axes=(1, 2)).clip(1e-9, 0.999)
            gains = filled(calibration.gains - 1, self.bad) + 1
            factor = -np.expm1(np.log1p(-light) / gains) / light
            scale = scale * factor
            offset = offset * factor
        # One dark rate goes back on, so that no count falls below zero.
        unlit = math.exp(-self._mean_dark(calibration))
        return replace(burst, correction=(scale * unlit, 1 - (1 - offset) * unlit))
