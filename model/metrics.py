"""Picture quality."""

import numpy as np


def psnr(estimate: np.ndarray, truth: np.ndarray, peak: float) -> float:
    """Peak signal-to-noise ratio in dB, over all pixels."""
    error = np.mean((np.asarray(estimate, float) - truth) ** 2)
    return float(10 * np.log10(peak**2 / error)) if error else float("inf")
