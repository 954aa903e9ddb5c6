"""Following the camera's shift, zoom and roll, by Gauss-Newton steps on the likelihood.

A pose has those four numbers, in pixels at the picture's corners. Its field has each node's vector,
``(2, rows, columns)``, from its place in the reference to its place in the planes.
"""

import numpy as np

from .local import local_step, windowed
from .nodes import Nodes
from .reference import Fit, Reference, Scales

_COARSE_STEPS = 3
_INERTIA = 0.5  # of the last change is expected again
_SURPRISE = np.array([6, 6, 1.5, 3])  # the standard deviations of a pose about the expected one
_SURPRISE_PRECISION = np.diag(1 / _SURPRISE**2)
_OUTLIER = 20  # a node whose own step would gain this χ² has half its weight
_MODEL_ERROR = 0.1  # pixels; no node is believed to be more exact, however strong its edges


def pose_fields(nodes: Nodes) -> np.ndarray:
    """Give the field of each of a pose's numbers."""
    size = np.array(nodes.size)
    down, across = (nodes.places - (size[:, None, None] - 1) / 2) / np.hypot(*size / 2)
    ones = np.ones(nodes.shape)
    return np.array([[ones, 0 * ones], [0 * ones, ones], [down, across], [-across, down]])


class CameraTracker:
    """Finds the poses of a run of sums, each of which comes one further from the reference."""

    def __init__(self, nodes: Nodes) -> None:
        self.poses: dict[int, np.ndarray] = {}
        self._fields = pose_fields(nodes)
        self._trust: dict[int, np.ndarray] = {}
        self._pose = np.zeros(len(self._fields))
        self._change = np.zeros_like(self._pose)

    def follow(
        self, index: int, reference: Reference, scales: Scales, planes: float, trust: np.ndarray
    ) -> np.ndarray:
        """Give the field of the next sum. ``trust`` is how well each node fitted in the last."""
        expected = self._pose + _INERTIA * self._change
        coarsest, *finer = scales
        binnings = [*[coarsest] * _COARSE_STEPS, *finer[:-1]]  # the finest waits for ``refined``
        pose, _ = self._fitted(reference, scales, planes, trust, expected, binnings)
        self._change = pose - self._pose
        self._pose = pose
        self.poses[index] = pose
        self._trust[index] = trust
        return np.tensordot(pose, self._fields, 1)

    def refined(
        self, index: int, reference: Reference, scales: Scales, planes: float, binnings: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fit a sum again, to a better reference. Gives its pose, and each number's variance."""
        start = self.poses.get(index, np.zeros_like(self._pose))
        trust = self._trust.get(index, 1)
        pose, precision = self._fitted(reference, scales, planes, trust, start, binnings)
        return pose, np.linalg.inv(precision).diagonal()

    def _fitted(
        self,
        reference: Reference,
        scales: Scales,
        planes: float,
        trust: np.ndarray | float,
        expected: np.ndarray,
        binnings: list[int],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take a step at each binning. Gives the most probable pose, and its precision."""
        fields = self._fields
        pose = expected
        for binning in binnings:
            fit = reference.fit(scales, np.tensordot(pose, fields, 1), binning)
            weights = planes * trust * _robust_weights(fit, planes)
            gradient = np.tensordot(fields, weights * fit.gradient, 3)
            gradient += _SURPRISE_PRECISION @ (pose - expected)
            changes = (weights * fit.hessian * fields[:, None]).sum(axis=2)
            precision = np.tensordot(fields, changes, ([1, 2, 3], [1, 2, 3])) + _SURPRISE_PRECISION
            pose = pose - np.linalg.solve(precision, gradient)
        return pose, precision


def _robust_weights(fit: Fit, planes: float) -> np.ndarray:
    """Let the most of the picture decide, and not a bright object that moves in front of it."""
    _, gain = local_step(fit, planes)
    information = planes * windowed(fit.hessian.trace(), 1)
    return 1 / (1 + gain / _OUTLIER) / (1 + information * _MODEL_ERROR**2)
