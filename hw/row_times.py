"""When the rows of a stream pass, frame after frame."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class RowTimes:
    """Holds the cycles at which each of a frame's rows begins and ends. Between, it flows evenly.

    Every frame follows ``period`` cycles after the one before. As a bound, a time may be infinite.
    """

    begins: np.ndarray
    ends: np.ndarray
    period: float

    @classmethod
    def even(cls, rows: int, period: float) -> "RowTimes":
        """Make the times of a stream that never pauses."""
        edges = np.linspace(0, period, rows + 1)
        return cls(edges[:-1], edges[1:], period)

    @classmethod
    def unbounded(cls, rows: int, period: float) -> "RowTimes":
        """Make a lower bound that any times meet."""
        return cls(np.full(rows, -np.inf), np.full(rows, -np.inf), period)

    def __len__(self) -> int:
        return len(self.begins)

    def __getitem__(self, rows: np.ndarray) -> "RowTimes":
        """Pick some rows. Numbers outside the frame are those of earlier or later frames."""
        frames, rows = np.divmod(rows, len(self))
        shift = frames * self.period
        return RowTimes(self.begins[rows] + shift, self.ends[rows] + shift, self.period)

    def __add__(self, cycles: float) -> "RowTimes":
        return RowTimes(self.begins + cycles, self.ends + cycles, self.period)

    def __neg__(self) -> "RowTimes":
        """Run time backwards, which turns a deadline into a lower bound."""
        return RowTimes(-self.ends[::-1], -self.begins[::-1], self.period)

    def at_begins(self) -> "RowTimes":
        """Give rows that pass in an instant, when these begin."""
        return RowTimes(self.begins, self.begins, self.period)

    def at_ends(self) -> "RowTimes":
        """Give rows that pass in an instant, when these end."""
        return RowTimes(self.ends, self.ends, self.period)

    def later(self, other: "RowTimes") -> "RowTimes":
        """Give the later of each two times."""
        begins = np.maximum(self.begins, other.begins)
        return RowTimes(begins, np.maximum(self.ends, other.ends), self.period)

    def earlier(self, other: "RowTimes") -> "RowTimes":
        """Give the earlier of each two times."""
        return -(-self).later(-other)

    def latest_of(self, groups: np.ndarray, count: int) -> "RowTimes":
        """Give each of ``count`` groups the latest times of the rows that ``groups`` puts in it."""
        frames, groups = np.divmod(groups, count)
        latest = RowTimes.unbounded(count, self.period)
        np.maximum.at(latest.begins, groups, self.begins - frames * self.period)
        np.maximum.at(latest.ends, groups, self.ends - frames * self.period)
        return latest

    def earliest_of(self, groups: np.ndarray, count: int) -> "RowTimes":
        """Do as ``latest_of`` does, with the earliest times."""
        return -(-self).latest_of(count - 1 - groups[::-1], count)

    def soonest(self, duration: float) -> "RowTimes":
        """Pass the rows in turn, each in ``duration`` or more, as soon after these times as can be.

        A frame's rows fit its period, so only the frame before can hold them up.
        """
        rows = len(self)
        duration = min(duration, self.period / rows)
        bounds = self[np.arange(-rows, rows)]
        alone = np.maximum(bounds.ends, bounds.begins + duration)
        busy = duration * np.arange(2 * rows)
        ends = busy + np.maximum.accumulate(alone - busy)
        begins = np.maximum(self.begins, ends[rows - 1 : -1])
        return RowTimes(begins, ends[rows:], self.period)

    def just_in_time(self, duration: float) -> "RowTimes":
        """Do as ``soonest`` does, but as shortly before these times as can be."""
        return -(-self).soonest(duration)

    def lead_over(self, other: "RowTimes") -> float:
        """Count the most rows that have passed at these times, and not yet at the ``other``."""
        times = np.concatenate([self.begins, self.ends, other.begins, other.ends])
        return float((self._passed(times) - other._passed(times)).max())

    def _passed(self, times: np.ndarray) -> np.ndarray:
        """Count the rows that have passed at some times, from the first of this frame."""
        frames, since = np.divmod(times - self.begins[0], self.period)
        edges = np.column_stack([self.begins, self.ends]).ravel() - self.begins[0]
        rows = np.arange(1, 2 * len(self) + 1) // 2
        return frames * len(self) + np.interp(since, edges, rows)
