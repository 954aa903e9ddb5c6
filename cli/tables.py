"""Aligned text."""

from collections.abc import Sequence


def print_table(rows: Sequence[Sequence[str]], right_from: int | None = None) -> None:
    """Columns from ``right_from`` on are aligned to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    first_right = len(widths) if right_from is None else right_from
    for row in rows:
        cells = (
            cell.ljust(width) if index < first_right else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(cells).rstrip())
