"""Small networks with the wiring of the shipped pyramids."""

from dataclasses import replace

import numpy as np

from jotnet.model import Architecture, Cfa

LIKE_BEST = Architecture(
    patch=2,
    stride=1,
    atoms=2,
    layers=1,
    scales=2,
    reduction=2,
    features=2,
    coarse_atoms=2,
    coarse_features=1,
    form="pyramid",
)
LIKE_FAST = replace(
    LIKE_BEST, patch=4, stride=2, atoms=4, layers=0, scales=1, reduction=4, separable=True
)
LIKE_MOTION = replace(LIKE_BEST, patch=4, stride=2, layers=0, scales=1, form="motion")
LIKE_COLOUR = replace(
    LIKE_BEST, scales=1, chroma_atoms=1, coarse_chroma_atoms=1, features=1, form="colour"
)
LIKE_COLOUR_WITH_WHITE = replace(LIKE_COLOUR, layers=0, reduction=4, coarse_layers=1, white=True)


def any_map(height, width):
    """A filter with no repeating tile. A quarter of its pixels are coloured, if it is large."""
    rng = np.random.default_rng(0)
    letters = rng.permutation(np.resize(list("RGBWWWWWWWWW"), height * width))
    return Cfa(tuple(map("".join, letters.reshape(height, width))))
