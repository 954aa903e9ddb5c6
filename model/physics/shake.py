"""A hand-held camera's view of a still scene."""

import numpy as np

_INERTIA = 0.9  # of a velocity lasts from a frame to the next
_JOLT = np.sqrt(1 - _INERTIA**2)  # which keeps the velocity's spread at the speed
_ROLL = np.radians(0.1)  # for each pixel of speed


def shaken_path(speed: float, frames: int, rng: np.random.Generator, axes: int = 3) -> np.ndarray:
    """Give ``(frames, axes)`` places from 0 on. Each velocity wanders, with an RMS of ``speed``."""
    velocity = speed * rng.normal(size=axes)
    places = np.zeros((frames, axes))
    for frame in range(1, frames):
        velocity = _INERTIA * velocity + _JOLT * speed * rng.normal(size=axes)
        places[frame] = places[frame - 1] + velocity
    return places


def views(scene: np.ndarray, path: np.ndarray, size: tuple[int, int], order: int = 3) -> np.ndarray:
    """Film a scene from about its centre, as ``(frames, H, W)``. Beyond its edges it reflects.

    A row of the ``path`` has the shift down and across, in pixels, and the roll in tenths of a
    degree. Any fourth number is the zoom, in steps that move a pixel as far as the roll's do.
    """
    from scipy import ndimage

    if order > 1:
        scene = ndimage.spline_filter(scene, order, mode="mirror")
    view_centre = np.array(size) // 2
    scene_centre = np.array(scene.shape) // 2
    frames = np.empty((len(path), *size), np.float32)
    for frame, (down, across, roll, *zoom) in zip(frames, path, strict=True):
        turn = np.exp(_ROLL * complex(sum(zoom), roll))
        matrix = np.array([[turn.real, -turn.imag], [turn.imag, turn.real]])
        offset = scene_centre + (down, across) - matrix @ view_centre
        ndimage.affine_transform(
            scene, matrix, offset, size, frame, order, mode="mirror", prefilter=False
        )
    return frames.clip(0, 1)
