"""Aligned text."""

from collections.abc import Sequence

from ..model import Model
from .messages import tell


def print_table(rows: Sequence[Sequence[str]], right_from: int | None = None) -> None:
    """Print rows in columns. Those from ``right_from`` on are aligned to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    first_right = len(widths) if right_from is None else right_from
    for row in rows:
        cells = (
            cell.ljust(width) if index < first_right else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(cells).rstrip())


def print_against_binning(model: Model) -> None:
    """Print a model's PSNR beside binning's, and warn if it is lower.

    Weights that mean something else still quantize well, so only a baseline shows them up.
    """
    from ..studies.evaluation import against_binning

    own, binned = against_binning(model)
    print(f"on the demo's photograph: {own:.2f} dB, and binning {binned:.2f} dB")
    if not own > binned:
        warning = (
            f"{model.name} is worse than binning. If its weights come from "
            "elsewhere, check the sensor, rho, the stride and the order of a patch's pixels"
        )
        tell("warning", [warning])
