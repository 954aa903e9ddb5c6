"""Progress of long work, on standard error."""

import sys
from collections.abc import Iterable

from tqdm import tqdm


def progress_bar(
    label: str,
    shown: bool,
    items: Iterable | None = None,
    total: int | None = None,
    counted: bool = True,
) -> tqdm:
    """A bar that stays hidden for quick work, and is sparing when it goes to a log."""
    terminal = sys.stderr.isatty()
    return tqdm(
        items,
        desc=label,
        total=total,
        disable=not shown,
        leave=False,
        bar_format=None if counted else "{l_bar}{bar}| [{elapsed}<{remaining}]",
        delay=1 if terminal else 10,
        mininterval=0.2 if terminal else 30,
        maxinterval=60,
    )


def announce(step: str, shown: bool) -> None:
    """Name a step whose length is unknown."""
    if shown:
        tqdm.write(f"{step} ...", file=sys.stderr)
