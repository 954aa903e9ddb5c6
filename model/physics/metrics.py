"""Picture quality."""

import numpy as np

from ..support.arguments import checked
from ..support.arrays import Array
from ..support.errors import JotnetError
from .sensor import Sensor


@checked
def psnr(estimate: np.ndarray, truth: np.ndarray, peak: float) -> float:
    """Compute the peak signal-to-noise ratio in dB, over all pixels."""
    try:
        error = np.mean((np.asarray(estimate, float) - truth) ** 2)
    except ValueError:
        shapes = f"{np.shape(estimate)} and {np.shape(truth)}"
        raise JotnetError(f"the estimate and the truth have the shapes {shapes}") from None
    return float(10 * np.log10(peak**2 / error)) if error else float("inf")


def on_scale(photons: Array, peak: float, log: bool) -> Array:
    """Scale photons from 0 at black to 1 at the peak, linearly or by ``log(1+x)``."""
    if log:
        return photons.__array_namespace__().log1p(photons) / np.log1p(peak)
    return photons / peak


def as_scored(photons: np.ndarray, sensor: Sensor) -> np.ndarray:
    """Put photons on the scale on which this sensor's pictures are scored and shown."""
    return on_scale(np.maximum(photons, 0.0), sensor.peak, sensor.high_dynamic_range)


def sensor_psnr(estimate: np.ndarray, truth: np.ndarray, sensor: Sensor) -> float:
    return psnr(as_scored(estimate, sensor), as_scored(truth, sensor), 1)


def sensor_ssim(estimate: np.ndarray, truth: np.ndarray, sensor: Sensor) -> float:
    """Compute SSIM with Wang's 11×11 Gaussian window."""
    from skimage.metrics import structural_similarity

    similarity = structural_similarity(
        as_scored(estimate, sensor),
        as_scored(truth, sensor),
        data_range=1,
        channel_axis=2 if truth.ndim == 3 else None,
        gaussian_weights=True,
        use_sample_covariance=False,
    )
    return float(similarity)
