"""The camera's path through a burst."""

import math

import numpy as np
from scipy import fft

from ...model.support.threads import map_threads
from .burst import Burst
from .camera import CameraTracker, pose_fields
from .nodes import Nodes
from .outwards import Aligned, merge_outwards
from .reference import binnings, scales_of

_MOST_PIXELS = 2**17  # a larger picture is binned
_TRIED_SUMS = 32  # for any motion at all
_FINE_STEPS = 2
_ROUGHNESSES = 10 ** np.arange(-8, 5, 0.25)  # tried for a path, relative to its noise
_MOVED = 5  # a path must gain this much log-likelihood over rest, which keeps a tripod sharp


def camera_path(burst: Burst) -> np.ndarray:
    """Give each sum's pose, from the middle one's.

    Following the camera adds noise of its own, so the sums are first tried against their plain sum.
    """
    binning = 1
    while math.prod(burst.size) > _MOST_PIXELS * binning**2 and min(burst.size) > 2 * binning:
        binning *= 2
    grey = burst.grey(binning)
    nodes = Nodes(grey.size)
    if not _moves(grey, nodes):
        return np.zeros((len(burst), len(pose_fields(nodes))))
    trackers = (CameraTracker(nodes), CameraTracker(nodes))
    merged = merge_outwards(grey, *trackers)
    reference = merged.reference(merged.denoised(), nodes)
    steps = [min(binnings(grey.size))] * _FINE_STEPS

    def refined(index: int) -> tuple[np.ndarray, np.ndarray]:
        tracker = trackers[index > grey.middle]
        scales = scales_of(grey.shares(index)[0])
        return tracker.refined(index, reference, scales, grey.planes[index], steps)

    path = _smoothed_path(map_threads(refined, range(len(grey)), "aligning", False))
    return binning * (path - path[grey.middle])


def _moves(grey: Burst, nodes: Nodes) -> bool:
    """Tell whether some of the sums differ from the plain sum of all, by more than their noise.

    Each takes a single step, because only that has the noise that its Hessian says.
    """
    planes = sum(grey.planes)
    unaligned = Aligned(sum(grey.ones[1:], grey.ones[0]) / planes, planes)
    reference = unaligned.reference(unaligned.denoised(), nodes)
    tracker = CameraTracker(nodes)
    tried = range(0, len(grey), max(len(grey) // _TRIED_SUMS, 1))
    scales = {index: scales_of(grey.shares(index)[0]) for index in tried}
    for binning in binnings(grey.size):
        fits = [
            tracker.refined(index, reference, scales[index], grey.planes[index], [binning])
            for index in tried
        ]
        if _smoothed_path(fits).any():
            return True
    return False


def _smoothed_path(fits: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Smooth the poses of some fits, as far as their variances ask for."""
    poses, variances = np.stack(fits, axis=1)
    return np.column_stack(list(map(_smoothed, poses.T, np.median(variances, axis=0))))


def _smoothed(path: np.ndarray, variance: float) -> np.ndarray:
    """Take the noise out of one number's path, by the Wiener filter of the likeliest random walk.

    Either the number walks, or its speed does. Cosines make both kinds independent, term by term.
    """
    terms = fft.dct(path, norm="ortho")
    squares = terms[1:] ** 2 / variance
    curvatures = 2 - 2 * np.cos(np.pi * np.arange(1, len(path)) / len(path))
    spectra = np.concatenate([_ROUGHNESSES[:, None] / curvatures**order for order in (1, 2)])
    gains = spectra / (1 + spectra)
    evidence = (squares * gains - np.log1p(spectra)).sum(axis=1) / 2
    best = evidence.argmax()
    if evidence[best] <= _MOVED:
        return np.zeros_like(path)
    terms[1:] *= gains[best]
    return fft.idct(terms, norm="ortho")
