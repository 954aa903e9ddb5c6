"""Scenes in colour, as a sensor sees them before any white balance. Each is ``(side, side, 3)``."""

import numpy as np

from .scenes import Rng, any_scene, through_a_camera

_DRAWN_SHARE = 0.3  # times the recipe's share of synthetic scenes
_MOST_PAINTS = 6
_GREY_SHARE = 0.08  # which teach it to add no false colour
_SHUFFLED_SHARE = 0.3
_VIVID_SHARE = 0.35
_MOST_SATURATION = 2
_LINEAR_SHARE = 0.2
_CAST_SHARE = 0.2
_WEAKEST_CHANNEL = 0.35  # under a lamp with a colour cast


def any_colour_scene(photograph: np.ndarray, rng: Rng, synthetic: float) -> np.ndarray:
    """Vary a photograph's colours, or now and then paint a drawn scene."""
    grey = photograph.mean(axis=-1, keepdims=True)
    if rng.random() < synthetic * _DRAWN_SHARE:
        scene = _painted(any_scene(grey[..., 0], rng, synthetic=2), rng)
    else:
        scene = _recoloured(photograph, grey, rng)
    if rng.random() < _GREY_SHARE:
        scene = scene.mean(axis=-1, keepdims=True).repeat(3, axis=-1)
    if rng.random() < _CAST_SHARE:
        gains = rng.uniform(_WEAKEST_CHANNEL, 1, 3)
        scene = scene * gains / gains.max()
    return scene


def _painted(drawing: np.ndarray, rng: Rng) -> np.ndarray:
    """Map a drawing's greys to a ramp through some random colours."""
    paints = rng.random((3, rng.integers(2, _MOST_PAINTS + 1)))
    greys = np.linspace(0, 1, paints.shape[1])
    painted = np.stack([np.interp(drawing, greys, channel) for channel in paints], axis=-1)
    shading = drawing[..., None] ** rng.random()
    return painted * shading


def _recoloured(photograph: np.ndarray, grey: np.ndarray, rng: Rng) -> np.ndarray:
    if rng.random() < _VIVID_SHARE:
        saturation = rng.uniform(1, _MOST_SATURATION)
        photograph = (grey + saturation * (photograph - grey)).clip(0, 1)
    if rng.random() < _SHUFFLED_SHARE:
        photograph = rng.permutation(photograph, axis=-1)
    if rng.random() < _LINEAR_SHARE:
        return photograph ** rng.uniform(1, 2.2)
    return through_a_camera(photograph, rng)
