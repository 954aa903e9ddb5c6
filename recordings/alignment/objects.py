"""Following what moves in front of the camera, by Lucas and Kanade's steps around each node."""

import numpy as np
from scipy import ndimage

from .camera import pose_fields
from .local import local_step, windowed
from .nodes import Nodes
from .reference import Reference, Scales

_STEPS = 3
_INERTIA = 0.5  # of the last change is expected again
# Noise alone seldom gives a χ² above these. Less is taken for no motion.
_MAY_MOVE = 18
_HAS_MOVED = 10
_CHOICE_WINDOW = 1  # the width of a Gaussian, in nodes


class ObjectTracker:
    """Follows a run of sums, away from the middle, whose camera's ``poses`` are known."""

    def __init__(self, nodes: Nodes, poses: np.ndarray) -> None:
        self._poses = poses
        self._fields = pose_fields(nodes)
        self._local = np.zeros((2, *nodes.shape))
        self._change = np.zeros_like(self._local)
        self._has_moved = np.zeros(nodes.shape, bool)

    def follow(
        self, index: int, reference: Reference, scales: Scales, planes: float, trust: np.ndarray
    ) -> np.ndarray:
        """Give the camera's field, and add to it where that fits clearly better."""
        camera = np.tensordot(self._poses[index], self._fields, 1)
        # At full size, a vector between pixels would seem to fit just for smoothing the noise.
        blurred = [binning for binning in scales if binning > 1]
        if not blurred:
            return camera
        finest = blurred[-1]
        without = reference.fit(scales, camera, finest)
        _, evidence = local_step(without, planes)
        suspects = (evidence > _MAY_MOVE) | self._has_moved
        if not suspects.any():
            return camera

        local = self._local + _INERTIA * self._change
        for binning in (*blurred, finest)[-_STEPS:]:
            step, _ = local_step(reference.fit(scales, camera + local, binning), planes)
            local = local + step
        gained = planes * (without.cost - reference.fit(scales, camera + local, finest).cost)
        self._has_moved = windowed(gained, _CHOICE_WINDOW) > _HAS_MOVED
        self._has_moved &= ndimage.binary_dilation(suspects, iterations=2)
        # The nodes around an object go along with it, so that they do not hold the next step back.
        near = ndimage.binary_dilation(self._has_moved, iterations=2)
        self._change = (local - self._local) * near * self._local.any(axis=0)
        self._local = local * near
        return camera + local * self._has_moved
