"""Each signal's calibrated range, drawn against what its format holds."""

import numpy as np

from ..model.io.plots import plotting
from ..model.model import Model
from ..model.support.files import PathLike

_TINY = 1e-30  # stands for a signal that is always zero, which has no logarithm


def plot_ranges(path: PathLike, model: Model) -> None:
    """Draw each format from its step to its largest value, and mark its signal's largest."""
    signals = model.calibration["signals"]
    formats = [stage.output.format for stage in model.quantized().stages if stage.name in signals]
    steps = np.array([-format.fraction for format in formats])
    tops = np.log2([float(format.real(max(format.high, -format.low))) for format in formats])
    reached = np.log2([max(-signal["low"], signal["high"], _TINY) for signal in signals.values()])
    labels = [f"{name}  {format}" for name, format in zip(signals, formats, strict=True)]

    with plotting(path, 8, 1.4 + 0.27 * len(labels)) as figure:
        axes = figure.subplots()
        axes.barh(labels, tops - steps, left=steps, color="lightsteelblue", label="format")
        axes.plot(np.maximum(reached, steps - 1), labels, "k|", ms=12, mew=2, label="largest seen")
        for label, top, signal in zip(labels, tops, signals.values(), strict=True):
            if signal["saturated"]:
                note = f"  {signal['saturated']:,} saturated"
                axes.text(top, label, note, va="center", color="C3")  # type: ignore[arg-type]
        axes.set(xlabel="log₂ of magnitude", xlim=(steps.min() - 2, tops.max() + 5))
        axes.invert_yaxis()
        axes.grid(axis="x", alpha=0.3)
        figure.legend(loc="outside upper center", ncols=2)
