"""A quantized network: stages wired together. The gateware is generated from this."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..network.patches import Grid
from ..support.errors import JotnetError
from .formats import Format
from .stages import Stage
from .wires import Frame, Wire


def sources_of(stages: Sequence[Stage]) -> list[Wire]:
    """The signals that some stages read and none of them makes."""
    made = {stage.output for stage in stages}
    return list(dict.fromkeys(w for stage in stages for w in stage.inputs if w not in made))


def _plainly(stage: Stage, frame: Frame, *operands: np.ndarray) -> np.ndarray:
    return stage.run(frame, *(np.asarray(operand, np.int64) for operand in operands))


def run_stages(
    stages: Sequence[Stage],
    frame: Frame,
    sources: Mapping[str, np.ndarray],
    run: Callable[..., np.ndarray] = _plainly,
) -> Iterator[tuple[str, np.ndarray]]:
    """Each stage's name and output in order. A signal is let go after its last use."""
    last_reader = {wire.name: stage for stage in stages for wire in stage.inputs}
    live = dict(sources)
    for stage in stages:
        live[stage.name] = run(stage, frame, *(live[wire.name] for wire in stage.inputs))
        yield stage.name, live[stage.name]
        live = {name: values for name, values in live.items() if last_reader.get(name) is not stage}


@dataclass(frozen=True, eq=False)
class Datapath:
    """Stages in an order in which they can run, from the ``source`` to the last one's pixels.

    ``setting`` is a second source, with each frame's number of planes, if that may change.
    """

    grid: Grid
    source: Wire
    stages: tuple[Stage, ...]
    setting: Wire | None = None

    def __post_init__(self) -> None:
        unread, known = set(self.sources), {wire.name: wire for wire in self.sources}
        for stage in self.stages:
            if stage.name in known or any(known.get(w.name) != w for w in stage.inputs):
                raise JotnetError(f"stage {stage.name} is repeated, or comes before its inputs")
            if hasattr(stage, "kind"):  # the others never come from a file
                stage.check(self.grid)
            known[stage.name] = stage.output
            unread = unread - set(stage.inputs) | {stage.output}
        if unread != {self.output} or self.output.length != 1 or self.output.per_patch:
            raise JotnetError("the stages do not end in one picture")

    @property
    def sources(self) -> list[Wire]:
        return [self.source, *filter(None, [self.setting])]

    def inputs(self, source: np.ndarray, planes: int | None) -> dict[str, np.ndarray]:
        """One frame of each source, by name."""
        setting = {self.setting.name: np.full((1, 1, 1), planes, int)} if self.setting else {}
        return {self.source.name: source, **setting}

    @property
    def output(self) -> Wire:
        return self.stages[-1].output

    @property
    def formats(self) -> dict[str, Format]:
        """Of each signal by its name, and of what a stage holds as ``NAME.weights`` and so on."""
        parts = {f"{s.name}.{part}": f for s in self.stages for part, f in s.formats().items()}
        return {stage.name: stage.output.format for stage in self.stages} | parts

    def frame(self, height: int, width: int) -> Frame:
        return Frame(self.grid, height, width)

    def trace(
        self, source: np.ndarray, frame: Frame | None = None, planes: int | None = None
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Every stage's output for one frame. Counts, ``(H, W, groups)``, tell their own size."""
        frame = frame or self.frame(*source.shape[:2])
        return run_stages(self.stages, frame, self.inputs(source, planes))

    def run(
        self, source: np.ndarray, frame: Frame | None = None, planes: int | None = None
    ) -> np.ndarray:
        """The integer picture, ``(H, W)``."""
        return deque(self.trace(source, frame, planes), maxlen=1)[0][1][..., 0]
