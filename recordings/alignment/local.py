"""Lucas and Kanade's step for each node, from the pixels around it."""

from functools import cache

import numpy as np

from ...model.network.flow import cramer
from .reference import Fit

_LOCAL_PRIOR = 2  # the standard deviation of a step, in pixels
_STEP_WINDOW = 1.5  # the width of a Gaussian, in nodes
_REACH = 4  # of a Gaussian, in its widths


@cache
def _gaussians(nodes: int, width: float) -> np.ndarray:
    """Give a Gaussian about each node along a side. On so small a grid, a matrix is quickest."""
    distances = np.subtract.outer(np.arange(nodes), np.arange(nodes)) / width
    return np.where(abs(distances) < _REACH, np.exp(-(distances**2) / 2), 0).astype(np.float32)


def windowed(values: np.ndarray, width: float) -> np.ndarray:
    """Sum the nodes around each, with weights that leave a χ² as a χ²."""
    down, across = (_gaussians(side, width) for side in values.shape[-2:])
    return 2 * (down @ values @ across)


def local_step(fit: Fit, planes: float) -> tuple[np.ndarray, np.ndarray]:
    """Give each node's step from the pixels around it, and the χ² that it would gain."""
    down, across = planes * windowed(fit.gradient, _STEP_WINDOW)
    (own_down, cross), (_, own_across) = planes * windowed(fit.hessian, _STEP_WINDOW)
    sums = [own_down, own_across, cross, down, across]
    damping = 1 / _LOCAL_PRIOR**2
    components = []
    for axis in (0, 1):
        numerator, determinant = cramer(sums, axis, damping)
        components.append(-numerator / determinant.clip(min=damping**2))
    step = np.stack(components)
    return step, -(step[0] * down + step[1] * across)
