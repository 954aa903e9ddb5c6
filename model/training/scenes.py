"""Synthetic scenes, for what a few photographs lack. Each is a square tile from 0 to 1."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

Rng = np.random.Generator


def _focused(drawing: Image.Image, rng: Rng) -> np.ndarray:
    """Drawn at twice the size, then seen through a lens."""
    side = drawing.width // 2
    blurred = ndimage.gaussian_filter(np.asarray(drawing) / 255, rng.uniform(0.3, 2))
    return blurred.reshape(side, 2, side, 2).mean(axis=(1, 3))


def shapes(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    """Overlapping ellipses, polygons and lines of all sizes, with the photograph as a texture."""
    side = 2 * len(photograph)
    drawing = Image.new("L", (side, side), int(rng.integers(256)))
    draw = ImageDraw.Draw(drawing)
    for _ in range(int(10 ** rng.uniform(1, 2.7))):
        radius, kind = min(3 / (1 - rng.random()) ** 0.9, side), rng.random()
        centre, grey = rng.uniform(-20, side + 20, 2), int(rng.integers(256))
        if kind < 0.4:
            radii = radius * rng.uniform(0.4, 1, 2)
            draw.ellipse([*(centre - radii), *(centre + radii)], grey)
        elif kind < 0.85:
            corners = centre + 1.5 * radius * rng.normal(size=(rng.integers(3, 5), 2))
            draw.polygon(corners.ravel().tolist(), grey)
        else:
            draw.line([*centre, *(centre + 80 * rng.normal(size=2))], grey, int(rng.integers(1, 6)))
    return _focused(drawing, rng) * (1 - 0.6 * rng.random() * photograph)


def stripes(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    """Bent gratings over the photograph, as on cloth and fences."""
    rows, columns = np.indices(photograph.shape)
    angle, period = rng.uniform(0, np.pi), 2.5 * 6 ** rng.random()
    bend, where = ndimage.gaussian_filter(rng.normal(size=(2, *photograph.shape)), (0, 16, 16))
    along = rows * np.cos(angle) + columns * np.sin(angle) + 2 * bend / bend.std()
    depth = rng.uniform(0.2, 0.8) * np.clip(20 * where / where.std() + 10, 0, 1)
    return (0.2 + 0.8 * photograph) * (1 - depth * np.sin(np.pi * along / period) ** 2)


def text(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    """Lines of letters, dark on light or light on dark."""
    side, size = 2 * len(photograph), int(14 * 5 ** rng.random())
    paper, ink = rng.permutation([rng.integers(80), rng.integers(150, 256)]).tolist()
    drawing, font = Image.new("L", (side, side), paper), ImageFont.load_default(size)
    for top in range(-size // 2, side, size * 5 // 4):
        line = "".join(rng.choice(list(string.ascii_letters + string.digits + " " * 12), 40))
        ImageDraw.Draw(drawing).text((-int(rng.integers(size)), top), line, ink, font)
    return _focused(drawing, rng) * (1 - 0.2 * rng.random() * photograph)


def spots(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    """Sparse points of light on a dim ground, as in fluorescence."""
    points, count = np.zeros(photograph.shape), int(10 ** rng.uniform(0.3, 1.8))
    points[tuple(rng.integers(len(points), size=(2, count)))] = rng.uniform(0.3, 1, count)
    lit = ndimage.gaussian_filter(points, rng.uniform(0.7, 3))
    ground = 10 ** rng.uniform(-3, -1)
    return ground + (1 - ground) * lit / lit.max()


def shadows(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    """The photograph with the contrast of linear light, and partly in deep shade."""
    field = ndimage.gaussian_filter(rng.normal(size=photograph.shape), 16)
    shaded = ndimage.gaussian_filter((field > 0) * 1.0, rng.uniform(0.5, 3))
    return photograph ** rng.uniform(1, 2.5) * (1 - shaded * (1 - 10 ** rng.uniform(-2.5, -0.5)))


def flat(photograph: np.ndarray, rng: Rng) -> np.ndarray:
    return np.full(photograph.shape, rng.uniform(0.2, 1))


_SHARES = {shapes: 0.2, stripes: 0.05, text: 0.03, spots: 0.07, shadows: 0.06, flat: 0.02}


def any_scene(photograph: np.ndarray, rng: Rng, synthetic: float = 1) -> np.ndarray:
    """One of these, or more often the photograph itself. Half get a grain, as real things have."""
    index = np.searchsorted(synthetic * np.cumsum(list(_SHARES.values())), rng.random())
    scene = photograph if index == len(_SHARES) else list(_SHARES)[index](photograph, rng)
    grain = 10 ** rng.uniform(-2.5, -1.7) * rng.integers(2) * rng.normal(size=scene.shape)
    return (scene + grain * np.sqrt(scene.clip(min=0))).clip(0, 1)
