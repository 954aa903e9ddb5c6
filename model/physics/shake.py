"""A hand-held camera's view of a still scene."""

import numpy as np

from ..support.arguments import checked
from ..support.arrays import Scene
from ..support.errors import JotnetError, require_number, require_whole
from ..support.seeds import seeded

_INERTIA = 0.9  # of a velocity lasts from a frame to the next
_JOLT = np.sqrt(1 - _INERTIA**2)  # which keeps the velocity's spread at the speed
_ROLL = np.radians(0.1)  # for each pixel of speed
_MOST_PIXELS = 2**29  # in a clip, which is then 2 GiB


@checked
def shake(
    picture: Scene,
    speed: float,
    *,
    frames: int = 32,
    size: tuple[int, int] | None = None,
    seed: int = 0,
) -> np.ndarray:
    """Film a picture with a hand-held camera, as a clip ``(frames, H, W)`` and any colours.

    ``speed`` is the RMS of the shift along each axis, in pixels a frame, and of the roll, in tenths
    of a degree. ``size`` is the view's height and width, by default the picture's. The middle frame
    is centred on the picture, which beyond its edges reflects.
    """
    if picture.shape[2:] == (3,):
        channels = np.moveaxis(picture, -1, 0)
        clips = [shake(one, speed, frames=frames, size=size, seed=seed) for one in channels]
        return np.stack(clips, axis=-1)
    if picture.ndim != 2 or not np.isfinite(picture).all():
        raise JotnetError(
            f"expected a grey or an RGB picture of finite numbers; got shape {picture.shape}"
        )
    if size is not None and len(size) != 2:
        raise JotnetError(f"the size is {size}; expected (height, width)")
    height, width = size or picture.shape
    require_whole("the view's height", height, 1, _MOST_PIXELS)
    require_whole("the view's width", width, 1, _MOST_PIXELS)
    require_whole("the frames of this size", frames, 1, _MOST_PIXELS // (height * width))
    require_number("the speed", speed, 0, 1000)
    path = shaken_path(speed, frames, seeded(seed))
    return views(picture.astype(float), path - path[frames // 2], (height, width))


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
        offset = scene_centre + np.array([down, across]) - matrix @ view_centre
        ndimage.affine_transform(
            scene, matrix, offset, size, frame, order, mode="mirror", prefilter=False
        )
    return frames.clip(0, 1)
