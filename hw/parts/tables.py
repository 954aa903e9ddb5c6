"""Weights and tables as words of memory, and the bus that replaces them at run time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from amaranth import Shape
from amaranth.lib import data

from ...model.fixed.formats import bit_width


def shape_for(values: np.ndarray) -> Shape:
    """Find the narrowest shape that holds these integers."""
    return Shape(bit_width(values), signed=bool(values.min() < 0))


@dataclass(frozen=True, eq=False)
class Table:
    """The contents of a memory: ``values`` are ``(rows, columns)`` integers.

    Each column has one of the ``shapes``, which holds any value that may be loaded into it.
    """

    values: np.ndarray
    shapes: Sequence[Shape]

    @property
    def width(self) -> int:
        return sum(shape.width for shape in self.shapes)

    def words(self) -> list[int]:
        """Pack each row into a word, with the first column lowest."""
        words = np.zeros(len(self.values), object)  # Python's integers, which have any width
        low = 0
        for column, shape in zip(self.values.T, self.shapes, strict=True):
            field = column.astype(object) % 2**shape.width
            words |= field << low
            low += shape.width
        return words.tolist()


def load_bus(tables: Sequence[Table]) -> data.StructLayout:
    """Lay out a bus whose ``word`` replaces a ``row`` of each table with a bit in ``write``."""
    rows = max(len(table.values) for table in tables)
    width = max(table.width for table in tables)
    return data.StructLayout({"write": len(tables), "row": range(rows), "word": width})
