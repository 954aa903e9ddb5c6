"""Progress of long work, on standard error."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    from tqdm import tqdm

Item = TypeVar("Item")

_SECONDS_BEFORE_A_BAR = 1
_SECONDS_BEFORE_A_LINE = 10
_SECONDS_BETWEEN_LINES = 30


class ProgressBar(Generic[Item]):
    """A bar that stays hidden for quick work, and becomes a line now and then in a log.

    Iterate over it for its ``items``, or call ``update``. ``n`` is how much is done. tqdm is
    imported only when the bar appears, because that takes as long as a small job.
    """

    def __init__(
        self,
        label: str,
        shown: bool,
        items: Iterable[Item] = (),
        total: int | None = None,
        counted: bool = True,
    ) -> None:
        self.n = 0
        self._label = label
        self._shown = shown
        self._items = items
        self._total = len(items) if total is None and isinstance(items, Sized) else total
        self._counted = counted
        self._terminal = sys.stderr.isatty()
        self._start = time.monotonic()
        self._next_line: float = _SECONDS_BEFORE_A_LINE
        self._postfix = ""
        self._bar: tqdm | None = None

    def __enter__(self) -> "ProgressBar[Item]":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def __iter__(self) -> Iterator[Item]:
        with self:
            for item in self._items:
                yield item
                self.update()

    def set_postfix(self, text: str) -> None:
        """Show a text after the bar, from the next update on."""
        self._postfix = text

    def update(self, steps: int = 1) -> None:
        self.n += steps
        if not self._shown:
            return
        seconds = time.monotonic() - self._start
        if self._bar is not None:
            self._bar.set_postfix_str(self._postfix, refresh=False)
            self._bar.update(steps)
        elif self._terminal and seconds > _SECONDS_BEFORE_A_BAR:
            self._bar = self._appear()
        elif not self._terminal and seconds >= self._next_line:
            print(self._line(seconds), file=sys.stderr, flush=True)
            self._next_line = seconds + _SECONDS_BETWEEN_LINES

    def _line(self, seconds: float) -> str:
        parts = []
        if self._counted:
            parts.append(f"{self.n:,} of {self._total:,}" if self._total else f"{self.n:,}")
        if self._total and self.n:
            left = timedelta(seconds=round(seconds * (self._total - self.n) / self.n))
            parts += [f"{self.n / self._total:.0%}", f"about {left} left"]
        if self._postfix:
            parts.append(self._postfix)
        return f"{self._label}: {', '.join(parts)}"

    def _appear(self) -> "tqdm":
        from tqdm import tqdm

        return tqdm(
            desc=self._label,
            total=self._total,
            initial=self.n,
            leave=False,
            bar_format=None if self._counted else "{l_bar}{bar}| [{elapsed}<{remaining}]",
            mininterval=0.2,
        )


def progress_bar(
    label: str,
    shown: bool,
    items: Iterable[Any] = (),
    total: int | None = None,
    counted: bool = True,
) -> ProgressBar[Any]:
    """Make a bar over some items, or up to a total."""
    return ProgressBar(label, shown, items, total, counted)


def announce(step: str, shown: bool) -> None:
    """Name a step whose length is unknown."""
    if shown:
        from tqdm import tqdm

        tqdm.write(f"{step} ...", file=sys.stderr)
