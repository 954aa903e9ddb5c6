"""Weights and tables as words of memory, and the bus that replaces them at run time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from amaranth import Shape
from amaranth.lib import data

from ...model.fixed.formats import bit_width


def shape_for(values: np.ndarray) -> Shape:
    """The narrowest shape that holds these integers."""
    return Shape(bit_width(values), signed=bool(values.min() < 0))


@dataclass(frozen=True, eq=False)
class Table:
    """``(rows, columns)`` integers, and for each column a shape that holds any that it may get."""

    values: np.ndarray
    shapes: Sequence[Shape]

    @property
    def width(self) -> int:
        return sum(shape.width for shape in self.shapes)

    def words(self) -> list[int]:
        """A word for each row, with the first column lowest."""
        words, low = np.zeros(len(self.values), object), 0
        for column, shape in zip(self.values.T, self.shapes, strict=True):
            words |= (column.astype(object) & 2**shape.width - 1) << low
            low += shape.width
        return words.tolist()


def load_bus(tables: Sequence[Table]) -> data.StructLayout:
    """``word`` replaces a row of each table whose bit in ``write`` is high."""
    rows, width = max(len(table.values) for table in tables), max(t.width for t in tables)
    return data.StructLayout({"write": len(tables), "row": range(rows), "word": width})
