"""What a monitor in ``testbench.sv`` saw of a stream."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...hw.export.beats import read_beats
from ...model.fixed.formats import Format


@dataclass(frozen=True, eq=False)
class Recording:
    """What a stream carried, when each frame ended, and beats that did not hold until taken.

    ``progress`` is the count of beats at some cycles. ``seconds`` is how long the simulator ran,
    for all its runs. ``stalled``: it ended with a beat that nothing took.
    """

    values: np.ndarray
    frame_ends: list[int]
    withdrawn: list[int]
    progress: dict[int, int] = field(default_factory=dict)
    seconds: float = 0
    stalled: bool = False

    @classmethod
    def read(cls, stem: Path, format: Format, lanes: int, seconds: float) -> "Recording":
        events = defaultdict(list)
        for kind, *samples in map(str.split, Path(f"{stem}.events").read_text().splitlines()):
            events[kind].append(list(map(int, samples)))
        return cls(
            read_beats(Path(f"{stem}.out"), format, lanes),
            [cycle for (cycle,) in events["frame"]],
            [beat for (beat,) in events["withdrawn"]],
            {cycle: count for count, cycle, _ in events["count"]},
            seconds,
            any(waiting for *_, waiting in events["count"][-1:]),
        )

    def cycle_before(self, beat: int) -> int:
        """A cycle shortly before a beat passed."""
        return max((cycle for cycle, count in self.progress.items() if count <= beat), default=0)
