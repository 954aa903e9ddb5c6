"""How a stage works through a frame's rows, as far as the timetable needs to know."""

from dataclasses import dataclass

import numpy as np

from ..stream.line_ring import LINES, LineUse


@dataclass(frozen=True, eq=False)
class Passes:
    """Describes a stage's frame as ``count`` passes from left to right, one after another.

    A number below 0, or from ``count`` on, is a pass of an earlier or a later frame.
    """

    count: int
    reads: np.ndarray
    """This is the pass that first reads each row of the inputs."""
    writes: np.ndarray
    """This is the pass that makes each row of the output."""
    lag: float = 0
    """The output trails its pass by this share of a pass."""
    room_after: np.ndarray | None = None
    """If the stage stores whole rows before it reads them, each has room after this pass."""
    gone_before: np.ndarray | None = None
    """If the stage stores whole rows before it gives them, each must leave before this pass."""


def room_in_ring(freed: np.ndarray, slots: int) -> np.ndarray:
    """Find the pass after which each line has a slot, from the lines that each pass frees."""
    freed_by = np.repeat(np.arange(len(freed)), freed)
    frames, lines = np.divmod(np.arange(len(freed_by)) - slots, len(freed_by))
    return freed_by[lines] + frames * len(freed)


def ring_passes(use: LineUse) -> Passes:
    """Describe a stage that makes each of its rows from a ``LineRing``."""
    rows = len(use.lines)
    lines = np.arange(len(use.kept))
    reads = np.searchsorted(use.lines.max(axis=1), lines)
    # A line that is dropped passes as soon as the kept one before it has.
    kept_before = np.maximum(np.cumsum(use.kept) - 1, 0)
    room_after = room_in_ring(use.freed, LINES)[kept_before]
    return Passes(rows, reads, np.arange(rows), room_after=room_after)
