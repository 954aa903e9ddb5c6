"""Short clips for training: cut from real ones, or made by moving stills. Each runs from 0 to 1."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

FRAMES = 7
Rng = np.random.Generator


def _path(rng: Rng, side: int, fastest: float) -> np.ndarray:
    """Where each frame's pixels lie about the centre: a drift, with some shake, turn and zoom."""
    speed = 0.03 * (fastest / 0.03) ** rng.random() ** 0.7
    steps = speed * (np.exp(2j * np.pi * rng.random()) + rng.normal(0, 0.3 * rng.random(), FRAMES))
    times = np.arange(FRAMES)[:, None, None] - FRAMES // 2
    warp = np.exp(times * speed / side * rng.random() ** 2 * complex(*rng.normal(size=2)))
    places = np.add.outer(line := np.arange(side) - side // 2, 1j * line)
    return places * warp + (steps.cumsum() - steps.cumsum().mean())[:, None, None]


def _sampled(scene: np.ndarray, path: np.ndarray, order: int = 3) -> np.ndarray:
    places = np.stack([path.real, path.imag]) + len(scene) // 2
    return ndimage.map_coordinates(scene, places, order=order, mode="mirror").clip(0, 1)


def moved(scene: Callable[[], np.ndarray], side: int, rng: Rng) -> np.ndarray:
    """A still before a fixed or a moving camera, perhaps behind things that move by themselves."""
    fixed, ground = rng.random() < 0.35, scene()
    clip = _sampled(ground, _path(rng, side, 4)) if not fixed else ground[None, :side, :side]
    if rng.random() < (0.7 if fixed else 0.35):
        path, size = _path(rng, side, 12), 2 * 8 ** rng.random()
        field = ndimage.gaussian_filter(rng.normal(size=ground.shape), size)
        outline = (field > np.quantile(field, rng.uniform(0.5, 0.97))) * 1.0
        cover = _sampled(ndimage.gaussian_filter(outline, 0.6), path, order=1)
        clip = clip + cover * (_sampled(scene(), path) - clip)
    return np.broadcast_to(clip, (FRAMES, side, side))


def excerpt(clip: np.ndarray, side: int, rng: Rng) -> np.ndarray:
    """Of a real clip, at its own size or half, and at its own speed or twice."""
    zoom = rng.integers(1, 3) if min(clip.shape[1:]) >= 2 * side else 1
    stride = 1 + (len(clip) >= 2 * FRAMES and rng.random() < 0.15)
    extents = (FRAMES - 1) * stride + 1, zoom * side, zoom * side
    t, y, x = rng.integers(0, np.array(clip.shape) - np.array(extents) + 1)
    part = clip[t::stride, y:, x:][:FRAMES, : zoom * side, : zoom * side]
    return part.reshape(FRAMES, side, zoom, side, zoom).mean(axis=(2, 4))


def varied(clip: np.ndarray, other: np.ndarray, rng: Rng) -> np.ndarray:
    """Turned and perhaps reversed. Late in a few, the light changes or it cuts to the other."""
    clip = np.rot90(clip[:: rng.choice([-1, 1])], int(rng.integers(4)), (1, 2)).astype(np.float32)
    event, when = rng.random(), FRAMES - int(rng.integers(1, 4))
    if event < 0.05:
        clip[when:] = other[when:]
    elif event < 0.1:
        clip[np.s_[when:] if event < 0.075 else np.s_[:when]] *= 1 - 0.95 * rng.random()
    return clip
