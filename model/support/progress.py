"""Progress of long work, on standard error."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    from tqdm import tqdm

Item = TypeVar("Item")


class ProgressBar(Generic[Item]):
    """A bar that stays hidden for quick work, and is sparing when it goes to a log.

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
        self._start = time.time()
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
        delay = 1 if self._terminal else 10
        if self._bar is not None:
            self._bar.set_postfix_str(self._postfix, refresh=False)
            self._bar.update(steps)
        elif self._shown and time.time() - self._start > delay:
            self._bar = self._appear()

    def _appear(self) -> "tqdm":
        from tqdm import tqdm

        return tqdm(
            desc=self._label,
            total=self._total,
            initial=self.n,
            leave=False,
            bar_format=None if self._counted else "{l_bar}{bar}| [{elapsed}<{remaining}]",
            mininterval=0.2 if self._terminal else 30,
            maxinterval=60,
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
