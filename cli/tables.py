"""Aligned text."""

from collections.abc import Sequence


def print_table(rows: Sequence[Sequence[str]], numbers_from: int | None = None) -> None:
    """Columns from ``numbers_from`` on are aligned to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    first_number = len(widths) if numbers_from is None else numbers_from
    for row in rows:
        cells = (
            cell.ljust(width) if index < first_number else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(cells).rstrip())
