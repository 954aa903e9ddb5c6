"""Aligning and merging a burst, from its middle outwards.

The reference begins as the middle sum. It is made anew from all that has been merged, each time
that this has doubled, so it stays sharp where things move and grows cleaner where they do not.
"""

from functools import cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from ...model.engines.cpu import FIXED
from ...model.io.models import load_model
from ...model.model import Model
from ...model.physics.stabilization import MOST_PLANES
from ...model.support.threads import map_threads
from .burst import Burst
from .ghosts import Expectation, GhostTest
from .merging import Merged, Placement, Sums, merge
from .nodes import Nodes
from .reference import Reference, Scales, scales_of

_LEAST_TRUST = 0.05  # so that the camera is found again after all has been rejected


class Tracker(Protocol):
    def follow(
        self, index: int, reference: Reference, scales: Scales, planes: float, trust: np.ndarray
    ) -> np.ndarray:
        """Give the field of the next sum, whose comparison is worth so many ``planes``."""


class Aligned(NamedTuple):
    """Holds each channel's shares of ones, with the noise of so many ``planes`` everywhere."""

    shares: np.ndarray
    planes: int

    def ones(self) -> np.ndarray:
        """Round the counts, and carry each error along the row, so that the dark loses no light."""
        planes = min(self.planes, MOST_PLANES)
        running = (self.shares * planes).cumsum(axis=-1, dtype=float).clip(min=0)
        running = np.rint(np.maximum.accumulate(running, axis=-1))
        return np.diff(running, prepend=0).clip(max=planes).astype(np.uint16)

    def denoised(self) -> np.ndarray:
        model = _denoiser().with_planes(min(self.planes, MOST_PLANES))
        return -np.expm1(-FIXED.run(self.ones()[..., None], model)).astype(np.float32)

    def reference(self, denoised: np.ndarray, nodes: Nodes, pooling: float = 1) -> Reference:
        planes = self.planes * pooling
        return Reference(self.shares.mean(axis=0), denoised.mean(axis=0), planes, nodes)


@cache
def _denoiser() -> Model:
    return load_model("spad-fast")


class _Half:
    """The sums on one side of the middle."""

    def __init__(self, burst: Burst, channels: int, order: range, tracker: Tracker) -> None:
        self.order = order
        self.sums = Sums(channels, *burst.size)
        self._burst = burst
        self._tracker = tracker
        self._nodes = Nodes(burst.size)
        self._ghosts = GhostTest()
        self._trust = np.ones(self._nodes.shape)
        self._pixels = self._nodes.collect(np.ones(burst.size, np.float32), 1)

    def add(self, reference: Reference, expected: Expectation, index: int) -> None:
        burst = self._burst
        planes = burst.planes[index]
        shares = burst.shares(index)
        scales = scales_of(shares.mean(axis=0))
        # The reference has noise too, so a comparison is worth fewer planes than the sum has.
        worth = 1 / (1 / (planes * burst.pooling) + 1 / reference.planes)
        field = self._tracker.follow(index, reference, scales, worth, self._trust)

        placement = Placement.of(self._nodes.spread(field))
        shares = placement.take(shares)
        seen = placement.inside
        if burst.bad is not None:
            seen = seen & ~placement.take(burst.bad)
        weights = self._ghosts.weights(expected, shares.mean(axis=0), planes, seen)
        self.sums.add(shares, planes * weights, placement)
        rejected = self._nodes.collect(seen - weights, 1) / self._pixels
        self._trust = (1 - rejected).clip(min=_LEAST_TRUST)


def merge_outwards(burst: Burst, earlier: Tracker, later: Tracker) -> Aligned:
    """Merge a burst at the place of its middle, with a tracker for the sums on each side."""
    middle = burst.middle
    nodes = Nodes(burst.size)
    aligned = Aligned(burst.shares(middle), burst.planes[middle])
    channels = len(aligned.shares)
    halves = [
        _Half(burst, channels, range(middle - 1, -1, -1), earlier),
        _Half(burst, channels, range(middle + 1, len(burst)), later),
    ]
    merged = Merged(aligned.shares, np.full(burst.size, aligned.planes, np.float32))
    if burst.bad is not None:
        merged.planes[burst.bad] = 0
    halves[0].sums.add(*merged, Placement.of(np.zeros((2, *burst.size), np.float32)))

    done = 0
    while done < middle:
        ring = slice(done, 2 * done + 1)
        denoised = aligned.denoised()
        reference = aligned.reference(denoised, nodes, burst.pooling)
        expected = Expectation(merged, denoised.mean(axis=0), burst.pooling)
        map_threads(partial(_add_ring, reference, expected, ring), halves, "aligning", False)
        added = sum(burst.planes[index] for half in halves for index in half.order[ring])
        merged = merge(*(half.sums for half in halves))
        aligned = _completed(merged, denoised, aligned.planes + added)
        done = ring.stop
    return aligned


def _add_ring(reference: Reference, expected: Expectation, ring: slice, half: _Half) -> None:
    for index in half.order[ring]:
        half.add(reference, expected, index)


def _completed(merged: Merged, denoised: np.ndarray, planes: int) -> Aligned:
    """Lean on the denoised picture where planes are missing, until the noise is that of them all.

    A network takes one number of planes for a whole frame, and would mistake more noise for detail.
    """
    own_share = np.sqrt(merged.planes / planes).clip(max=1)
    return Aligned(denoised + own_share * (merged.shares - denoised), planes)
