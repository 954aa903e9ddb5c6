"""Short clips for training: cut from real ones, or made by moving stills. Each runs from 0 to 1."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

FRAMES = 7
"""Every training clip has this many frames."""

Rng = np.random.Generator

# Speeds are in pixels a frame.
_SLOWEST = 0.03
_FASTEST_CAMERA = 4
_FASTEST_OBJECT = 12

_FIXED_CAMERA_SHARE = 0.35
# A fixed camera gets moving objects more often, as nothing else would move.
_OBJECT_SHARE_IF_FIXED = 0.7
_OBJECT_SHARE_IF_MOVING = 0.35
_DOUBLE_SPEED_SHARE = 0.15

# One draw from 0 to 1 picks a clip's event, so these shares are cumulative.
_CUT_BELOW = 0.05
_DIMMING_BELOW = 0.075
_BRIGHTENING_BELOW = 0.1


def _path(rng: Rng, side: int, fastest: float) -> np.ndarray:
    """Place each frame's pixels about the centre: a drift, with some shake, turn and zoom.

    A place is a complex number, whose real part is the row.
    """
    speed = _SLOWEST * (fastest / _SLOWEST) ** rng.random() ** 0.7
    direction = np.exp(2j * np.pi * rng.random())
    shake = rng.normal(0, 0.3 * rng.random(), FRAMES)
    offsets = (speed * (direction + shake)).cumsum()
    offsets = offsets - offsets.mean()

    times = np.arange(FRAMES)[:, None, None] - FRAMES // 2
    strength = rng.random() ** 2
    zoom_and_turn = complex(*rng.normal(size=2))
    warp = np.exp(times * speed / side * strength * zoom_and_turn)

    line = np.arange(side) - side // 2
    places = np.add.outer(line, 1j * line)
    return places * warp + offsets[:, None, None]


def _sampled(scene: np.ndarray, path: np.ndarray, order: int = 3) -> np.ndarray:
    places = np.stack([path.real, path.imag]) + len(scene) // 2
    return ndimage.map_coordinates(scene, places, order=order, mode="mirror").clip(0, 1)


def moved(scene: Callable[[], np.ndarray], side: int, rng: Rng) -> np.ndarray:
    """Film a still with a fixed or a moving camera, perhaps behind objects that move too."""
    fixed_camera = rng.random() < _FIXED_CAMERA_SHARE
    background = scene()
    if fixed_camera:
        clip = background[None, :side, :side]
        object_share = _OBJECT_SHARE_IF_FIXED
    else:
        clip = _sampled(background, _path(rng, side, _FASTEST_CAMERA))
        object_share = _OBJECT_SHARE_IF_MOVING
    if rng.random() < object_share:
        path = _path(rng, side, _FASTEST_OBJECT)
        cover = _sampled(blobs(background.shape, rng), path, order=1)
        objects = _sampled(scene(), path)
        clip = clip + cover * (objects - clip)
    return np.broadcast_to(clip, (FRAMES, side, side))


def blobs(shape: tuple[int, ...], rng: Rng, largest: float = 16) -> np.ndarray:
    """Draw random outlines with soft edges, which are 1 inside."""
    size = 2 * (largest / 2) ** rng.random()
    field = ndimage.gaussian_filter(rng.normal(size=shape), size)
    inside = field > np.quantile(field, rng.uniform(0.5, 0.97))
    return ndimage.gaussian_filter(inside.astype(float), 0.6)


def excerpt(clip: np.ndarray, side: int, rng: Rng, frames: int = FRAMES) -> np.ndarray:
    """Cut a piece from a real clip, at its own size or half, and at its own speed or twice."""
    zoom = rng.integers(1, 3) if min(clip.shape[1:]) >= 2 * side else 1
    stride = 1
    if len(clip) >= 2 * frames and rng.random() < _DOUBLE_SPEED_SHARE:
        stride = 2
    extents = np.array([(frames - 1) * stride + 1, zoom * side, zoom * side])
    t, y, x = rng.integers(0, np.array(clip.shape) - extents + 1)
    part = clip[t::stride, y:, x:][:frames, : zoom * side, : zoom * side]
    return part.reshape(frames, side, zoom, side, zoom).mean(axis=(2, 4))


def varied(clip: np.ndarray, other: np.ndarray, rng: Rng) -> np.ndarray:
    """Turn a clip and perhaps reverse it. Late in a few, change the light or cut to the other."""
    direction = rng.choice([-1, 1])
    turns = int(rng.integers(4))
    clip = np.rot90(clip[::direction], turns, (1, 2)).astype(np.float32)
    event = rng.random()
    when = FRAMES - int(rng.integers(1, 4))
    if event < _CUT_BELOW:
        clip[when:] = other[when:]
    elif event < _DIMMING_BELOW:
        clip[when:] *= dimming(rng)
    elif event < _BRIGHTENING_BELOW:
        clip[:when] *= dimming(rng)
    return clip


def dimming(rng: Rng) -> float:
    return 1 - 0.95 * rng.random()
