"""The plot of quality against rate."""

from collections.abc import Sequence
from typing import Any

from ..model.engines.cpu import FIXED, FLOAT
from ..model.io.plots import plotting
from ..model.support.files import PathLike
from .paper.findings import LABELS

# Common video formats, in Mpixel/s.
_VIDEO = {"640×480 at 30": 640 * 480 * 30e-6, "3840×2160 at 30": 3840 * 2160 * 30e-6}
_MARKERS = {FLOAT.name: "x", FIXED.name: "o"}

Rows = Sequence[dict[str, Any]]


def plot_rates(path: PathLike, cpu: Rows, gateware: Rows) -> None:
    """Plot the benchmark's rows, with a colour for each model and the baselines in black."""
    models = list(dict.fromkeys(row["model"] for row in cpu if row["model"]))
    with plotting(path, 9, 4.8) as figure:
        axes = figure.subplots()

        def mark(row: dict[str, Any], marker: str, label: str, size: int = 7) -> None:
            colour = f"C{models.index(row['model'])}" if row["model"] else "k"
            rate = row["mpixels_per_second"]
            axes.semilogx(rate, row["psnr"], marker, color=colour, markersize=size, label=label)

        baseline_markers = iter("^vs")
        for row in cpu:
            if row["model"]:
                mark(row, _MARKERS[row["method"]], f"{row['model']}, {row['method']}, CPU")
            else:
                mark(row, next(baseline_markers), f"{LABELS[row['method']]}, CPU")
        for row in gateware:
            label = f"{row['model']}, {row['board']}, {row['width']}×{row['height']}"
            mark(row, "*", label, size=13)
        for name, rate in _VIDEO.items():
            axes.axvline(rate, color="grey", linestyle=":")
            along_bottom = axes.get_xaxis_transform()
            axes.text(rate, 0.02, name, transform=along_bottom, rotation=90, ha="right")
        axes.set(xlabel="Mpixel/s", ylabel="PSNR (dB)", title="Quality against rate")
        axes.grid(alpha=0.3)
        figure.legend(loc="outside right center")
