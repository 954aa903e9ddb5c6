"""The order in which rows are made, and where each lies.

A row is made just before its first use, and its place is used again after its last. So what is
live stays in the cache, however high the frame is.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..fixed.stages import Stage
from ..fixed.wires import Frame, Wire
from .reads import Read, rows_read
from .rows import PADDING, pitch

RowKey = tuple[str, int]
"""A row is known by its signal's name and its number."""


@dataclass(slots=True)
class _Step:
    """One call of a kernel, which makes ``row`` of ``output`` from ``reads``."""

    kernel: int
    output: Wire
    row: int
    reads: list[Read]


@dataclass(frozen=True)
class Band:
    """Consecutive rows of a signal that comes in or goes out, from ``start`` in the memory."""

    wire: Wire
    rows: range
    start: int
    pitch: int

    def place(self, row: int) -> int:
        """Give the word at which a row's first column lies."""
        lines_before = (row - self.rows.start) * self.wire.length
        return self.start + lines_before * self.pitch + PADDING

    def view(self, memory: np.ndarray, columns: int) -> np.ndarray:
        """View the band's part of the memory as ``(rows, columns, length)``."""
        end = self.place(self.rows.stop) - PADDING
        words = memory[self.start : end].view(
            np.int32 if self.wire.format.high < 2**31 else np.uint32
        )
        lines = words.reshape(len(self.rows), -1, self.pitch)
        return lines[..., PADDING : PADDING + columns].mT


class Schedule:
    """Plans how to make some ``rows`` of the ``outputs``, in a memory of ``size`` words.

    Each row of ``steps`` holds a kernel's number, the place of its result, and the places it reads.
    """

    def __init__(
        self, stages: Sequence[Stage], outputs: Sequence[Wire], frame: Frame, rows: range
    ) -> None:
        self.size = 0
        wires = {wire for stage in stages for wire in (stage.output, *stage.inputs)}
        self._pitches = {wire.name: pitch(frame, wire) for wire in wires}
        wanted = [(wire, row, 0) for row in rows for wire in outputs]
        steps = _in_order(stages, frame, wanted)
        self.inputs = [self._reserve(wire, span) for wire, span in _sources(stages, steps).items()]
        self.outputs = [self._reserve(wire, rows) for wire in outputs]
        self.steps = self._place_rows(steps)

    def _reserve(self, wire: Wire, rows: range) -> Band:
        band = Band(wire, rows, self.size, self._pitches[wire.name])
        self.size += len(rows) * wire.length * band.pitch
        return band

    def _place_rows(self, steps: list[_Step]) -> np.ndarray:
        places: dict[RowKey, int] = {}
        for band in (*self.inputs, *self.outputs):
            for row in band.rows:
                places[band.wire.name, row] = band.place(row)
        lasting = set(places)
        last_use: dict[RowKey, _Step] = {}
        for step in steps:
            for wire, row, _ in step.reads:
                last_use[wire.name, row] = step

        free: defaultdict[tuple[int, int], list[int]] = defaultdict(list)  # by the row's shape
        most_reads = max(len(step.reads) for step in steps)
        table = np.zeros((len(steps), 2 + most_reads), np.int64)
        for index, step in enumerate(steps):
            output = step.output
            made = (output.name, step.row)
            if made not in places:
                spare = free[output.length, self._pitches[output.name]]
                places[made] = spare.pop() if spare else self._reserve(output, range(1)).place(0)
            entry = [step.kernel, places[made]]
            for wire, row, sample in step.reads:
                entry.append(places[wire.name, row] + sample * self._pitches[wire.name])
            table[index, : len(entry)] = entry
            for wire, row, _ in step.reads:
                key = (wire.name, row)
                if last_use[key] is step and key in places and key not in lasting:
                    free[wire.length, self._pitches[wire.name]].append(places.pop(key))
        return table


def _sources(stages: Sequence[Stage], steps: list[_Step]) -> dict[Wire, range]:
    """Find the rows that the steps read of each signal that no stage makes."""
    made = {stage.name for stage in stages}
    rows_of: defaultdict[Wire, list[int]] = defaultdict(list)
    for step in steps:
        for wire, row, _ in step.reads:
            if wire.name not in made:
                rows_of[wire].append(row)
    return {wire: range(min(rows), max(rows) + 1) for wire, rows in rows_of.items()}


def _in_order(stages: Sequence[Stage], frame: Frame, wanted: list[Read]) -> list[_Step]:
    """Order the steps depth first, each after those that it reads.

    The stack is explicit, because a deep network would pass Python's limit on recursion.
    """
    numbers = {stage.name: number for number, stage in enumerate(stages)}
    seen: set[RowKey] = set()
    steps = []
    stack: list[Read | _Step] = [*reversed(wanted)]
    while stack:
        top = stack.pop()
        if isinstance(top, _Step):  # all that it reads has been made
            steps.append(top)
            continue
        wire, row, _ = top
        if wire.name not in numbers or (wire.name, row) in seen:
            continue
        seen.add((wire.name, row))
        number = numbers[wire.name]
        reads = rows_read(stages[number], frame, row)
        stack.append(_Step(number, wire, row, reads))
        stack.extend(reversed(reads))
    return steps
