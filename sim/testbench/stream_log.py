"""What a monitor in ``testbench.sv`` saw of a stream."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...hw.export.beats import read_beats
from ...model.fixed.formats import Format


@dataclass(frozen=True, eq=False)
class StreamLog:
    """The samples that a stream carried, and the cycles at which its frames ended.

    ``withdrawn`` lists the beats that did not hold until they were taken. ``progress`` is the count
    of beats at some cycles. ``seconds`` is how long the simulator ran, for all its runs. A stream
    is ``stalled`` if it ended with a beat that nothing took.
    """

    values: np.ndarray
    frame_ends: list[int]
    withdrawn: list[int]
    progress: dict[int, int] = field(default_factory=dict)
    seconds: float = 0
    stalled: bool = False

    @classmethod
    def read(cls, stem: Path, format: Format, lanes: int, seconds: float) -> "StreamLog":
        """Read a monitor's two files, ``STEM.out`` and ``STEM.events``."""
        events = defaultdict(list)
        for line in Path(f"{stem}.events").read_text().splitlines():
            kind, *numbers = line.split()
            events[kind].append([int(number) for number in numbers])

        progress = {}
        stalled = False
        for count, cycle, waiting in events["count"]:
            progress[cycle] = count
            stalled = bool(waiting)
        return cls(
            values=read_beats(Path(f"{stem}.out"), format, lanes),
            frame_ends=[cycle for (cycle,) in events["frame"]],
            withdrawn=[beat for (beat,) in events["withdrawn"]],
            progress=progress,
            seconds=seconds,
            stalled=stalled,
        )

    def cycle_before(self, beat: int) -> int:
        """Return a cycle shortly before a beat passed."""
        return max((cycle for cycle, count in self.progress.items() if count <= beat), default=0)
