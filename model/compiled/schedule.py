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
from .kernels import Read, rows_read
from .rows import PADDING, pitch

Step = tuple[int, Wire, int, list[Read]]
"""A stage's number, its output, a row of that, and what it reads."""


@dataclass(frozen=True)
class Band:
    """Consecutive rows of a signal that comes in or goes out, from ``start`` in the memory."""

    wire: Wire
    rows: range
    start: int
    pitch: int

    def place(self, row: int) -> int:
        return self.start + (row - self.rows.start) * self.wire.length * self.pitch + PADDING

    def view(self, memory: np.ndarray, columns: int) -> np.ndarray:
        """``(rows, columns, length)``."""
        lines = memory[self.start : self.place(self.rows.stop) - PADDING]
        lines = lines.view(np.int32 if self.wire.format.signed else np.uint32)
        return lines.reshape(len(self.rows), -1, self.pitch)[..., PADDING:][..., :columns].mT


class Schedule:
    """For some ``rows`` of the ``outputs``. A step is a stage, and the places of its rows."""

    def __init__(
        self, stages: Sequence[Stage], outputs: Sequence[Wire], frame: Frame, rows: range
    ) -> None:
        self._pitches, self.size = [pitch(frame, False), pitch(frame, True)], 0
        steps = _in_order(stages, frame, [(wire, row, 0) for row in rows for wire in outputs])
        made, wanted = {stage.name for stage in stages}, defaultdict(list)
        for wire, row, _ in (read for *_, reads in steps for read in reads):
            if wire.name not in made:
                wanted[wire].append(row)
        self.inputs = [self._band(w, range(min(r), max(r) + 1)) for w, r in wanted.items()]
        self.outputs = [self._band(wire, rows) for wire in outputs]
        self.steps = self._placed(steps)

    def _reserve(self, size: int) -> int:
        self.size += size
        return self.size - size

    def _band(self, wire: Wire, rows: range) -> Band:
        line = self._pitches[wire.per_patch]
        return Band(wire, rows, self._reserve(len(rows) * wire.length * line), line)

    def _placed(self, steps: list[Step]) -> np.ndarray:
        bands = *self.inputs, *self.outputs
        lasting = {(band.wire.name, row): band.place(row) for band in bands for row in band.rows}
        last_use = {(w.name, row): n for n, step in enumerate(steps) for w, row, _ in step[-1]}
        places, free = dict(lasting), defaultdict[tuple, list[int]](list)
        table = np.zeros((len(steps), 2 + max(len(step[-1]) for step in steps)), np.int64)
        for index, (number, wire, row, reads) in enumerate(steps):
            if (key := (wire.name, row)) not in places:
                spare = free[wire.length, wire.per_patch]
                places[key] = spare.pop() if spare else self._band(wire, range(1)).place(0)
            read = [places[w.name, r] + k * self._pitches[w.per_patch] for w, r, k in reads]
            table[index, : 2 + len(read)] = number, places[key], *read
            for w, r, _ in reads:
                if last_use[key := (w.name, r)] == index and key in places and key not in lasting:
                    free[w.length, w.per_patch].append(places.pop(key))
        return table


def _in_order(stages: Sequence[Stage], frame: Frame, wanted: list[Read]) -> list[Step]:
    numbers = {stage.name: number for number, stage in enumerate(stages)}
    begun: dict[tuple[str, int], list[Read] | None] = {}
    steps, waiting = [], wanted[::-1]
    while waiting:
        wire, row, _ = top = waiting.pop()
        if wire.name not in numbers:
            continue
        if (key := (wire.name, row)) not in begun:
            reads = begun[key] = rows_read(stages[numbers[wire.name]], frame, row)
            waiting += [top, *reads[::-1]]
        elif pending := begun[key]:
            steps.append((numbers[wire.name], wire, row, pending))
            begun[key] = None
    return steps
