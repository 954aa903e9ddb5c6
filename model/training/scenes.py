"""Synthetic scenes, for what a few photographs lack. Each is a square tile from 0 to 1."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

Rng = np.random.Generator

# One draw from 0 to 1 picks each shape's kind, so these shares are cumulative. The rest are lines.
_ELLIPSE_BELOW = 0.4
_POLYGON_BELOW = 0.85
_SOFT_SHARE = 0.3
_SOFT_SIGMAS = (0.4, 1)  # in pixels
_VEILED_SHARE = 0.5
_HIGHEST_BLACK = 0.25  # as a share of white
_LETTERS = list(string.ascii_letters + string.digits + " " * 12)


def _focused(drawing: Image.Image, rng: Rng) -> np.ndarray:
    """See a drawing through a lens, at half its size."""
    side = drawing.width // 2
    blurred = ndimage.gaussian_filter(np.asarray(drawing) / 255, rng.uniform(0.3, 2))
    return blurred.reshape(side, 2, side, 2).mean(axis=(1, 3))


def shapes(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    """Draw ellipses, polygons and lines of all sizes, with the photograph as a texture."""
    side = 2 * len(photograph)
    drawing = Image.new("L", (side, side), int(rng.integers(256)))
    draw = ImageDraw.Draw(drawing)
    for _ in range(int(10 ** rng.uniform(1, 2.7))):
        radius = min(3 / (1 - rng.random()) ** 0.9, side)
        kind = rng.random()
        centre = rng.uniform(-20, side + 20, 2)
        grey = int(rng.integers(256))
        if kind < _ELLIPSE_BELOW:
            radii = radius * rng.uniform(0.4, 1, 2)
            draw.ellipse([*(centre - radii), *(centre + radii)], grey)
        elif kind < _POLYGON_BELOW:
            corners = centre + 1.5 * radius * rng.normal(size=(rng.integers(3, 5), 2))
            draw.polygon(corners.ravel().tolist(), grey)
        else:
            end = centre + 80 * rng.normal(size=2)
            width = int(rng.integers(1, 6))
            draw.line([*centre, *end], grey, width)
    return _focused(drawing, rng) * (1 - 0.6 * rng.random() * photograph)


def stripes(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    """Lay bent gratings over the photograph, as on cloth and fences."""
    rows, columns = np.indices(photograph.shape)
    angle = rng.uniform(0, np.pi)
    period = 2.5 * 6 ** rng.random()
    bend, where = ndimage.gaussian_filter(rng.normal(size=(2, *photograph.shape)), (0, 16, 16))
    along = rows * np.cos(angle) + columns * np.sin(angle) + 2 * bend / bend.std()
    depth = rng.uniform(0.2, 0.8) * np.clip(20 * where / where.std() + 10, 0, 1)
    return (0.2 + 0.8 * photograph) * (1 - depth * np.sin(np.pi * along / period) ** 2)


def text(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    """Draw lines of letters, dark on light or light on dark."""
    side = 2 * len(photograph)
    size = int(14 * 5 ** rng.random())
    paper, ink = rng.permutation([rng.integers(80), rng.integers(150, 256)]).tolist()
    drawing = Image.new("L", (side, side), paper)
    font = ImageFont.load_default(size)
    for top in range(-size // 2, side, size * 5 // 4):
        line = "".join(rng.choice(_LETTERS, 40))
        left = -int(rng.integers(size))
        ImageDraw.Draw(drawing).text((left, top), line, ink, font)
    return _focused(drawing, rng) * (1 - 0.2 * rng.random() * photograph)


def spots(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    """Scatter points of light on a dim ground, as in fluorescence."""
    count = int(10 ** rng.uniform(0.3, 1.8))
    brightness = rng.uniform(0.3, 1, count)
    rows, columns = rng.integers(len(photograph), size=(2, count))
    points = np.zeros(photograph.shape)
    points[rows, columns] = brightness
    lit = ndimage.gaussian_filter(points, rng.uniform(0.7, 3))
    ground = 10 ** rng.uniform(-3, -1)
    return ground + (1 - ground) * lit / lit.max()


def shadows(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    """Give the photograph the contrast of linear light, and put part of it in deep shade."""
    field = ndimage.gaussian_filter(rng.normal(size=photograph.shape), 16)
    shaded = ndimage.gaussian_filter((field > 0).astype(float), rng.uniform(0.5, 3))
    gamma = rng.uniform(1, 2.5)
    light_in_shade = 10 ** rng.uniform(-2.5, -0.5)
    return photograph**gamma * (1 - shaded * (1 - light_in_shade))


def flat(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    """Fill the tile with one grey."""
    return np.full(photograph.shape, rng.uniform(0.2, 1))


def through_a_camera(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    """Soften some photographs and lift some blacks, as a lens, glare and dark counts do.

    Published photographs are reduced and retouched, so they are crisper than what a sensor sees.
    """
    if rng.random() < _SOFT_SHARE:
        sigma = rng.uniform(*_SOFT_SIGMAS)
        photograph = ndimage.gaussian_filter(photograph, sigma, axes=(0, 1))
    if rng.random() < _VEILED_SHARE:
        black = rng.uniform(0, _HIGHEST_BLACK)
        photograph = black + (1 - black) * photograph
    return photograph


_SHARES = {shapes: 0.2, stripes: 0.05, text: 0.03, spots: 0.07, shadows: 0.06, flat: 0.02}


def any_scene(photograph: np.ndarray, rng: Rng, synthetic: float = 1) -> np.ndarray:
    """Pick a synthetic scene, or more often the photograph. Half get a grain, as real things do."""
    bounds = synthetic * np.cumsum(list(_SHARES.values()))
    index = np.searchsorted(bounds, rng.random())
    scene = photograph
    if index < len(_SHARES):
        draw = list(_SHARES)[index]
        scene = draw(photograph, rng)
    strength = 10 ** rng.uniform(-2.5, -1.7)
    if rng.integers(2) == 0:
        strength = 0
    grain = strength * rng.normal(size=scene.shape)
    return (scene + grain * np.sqrt(scene.clip(min=0))).clip(0, 1)
