"""Plots, drawn without a screen. Matplotlib is imported only here."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..support.files import PathLike, writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextmanager
def plotting(path: PathLike, width: float, height: float) -> Iterator["Figure"]:
    """Yield a figure of a size in inches, and save it afterwards."""
    from matplotlib.figure import Figure

    figure = Figure((width, height), dpi=110, layout="constrained")
    yield figure
    with writing(path) as scratch:
        figure.savefig(scratch)
