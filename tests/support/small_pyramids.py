"""Small networks with the wiring of the shipped pyramids."""

from dataclasses import replace

from jotnet.model import Architecture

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
