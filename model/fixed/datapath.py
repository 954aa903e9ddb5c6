"""A quantized network: stages wired together. The gateware is generated from this."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..network.patches import Grid
from ..support.errors import JotnetError
from .formats import Format
from .stages import Pack, Stage
from .wires import Frame, Wire


def sources_of(stages: Sequence[Stage]) -> list[Wire]:
    """The signals that some stages read and none of them makes."""
    made = {stage.output for stage in stages}
    return list(dict.fromkeys(w for stage in stages for w in stage.inputs if w not in made))


def sinks_of(stages: Sequence[Stage]) -> list[Wire]:
    """The signals that some stages make and none of them reads, the last first."""
    read = {wire for stage in stages for wire in stage.inputs}
    return [stage.output for stage in reversed(stages) if stage.output not in read]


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

    ``setting`` is a second source, with each frame's number of planes, if that may change. A
    recurrent network also takes each pixel's ``history``, and a stage gives the next ``state``.
    """

    grid: Grid
    source: Wire
    stages: tuple[Stage, ...]
    setting: Wire | None = None
    history: Wire | None = None

    def __post_init__(self) -> None:
        unread, known = set(self.sources), {wire.name: wire for wire in self.sources}
        for stage in self.stages:
            if stage.name in known or any(known.get(w.name) != w for w in stage.inputs):
                raise JotnetError(f"stage {stage.name} is repeated, or comes before its inputs")
            if hasattr(stage, "kind"):  # the others never come from a file
                stage.check(self.grid)
            known[stage.name] = stage.output
            unread = unread - set(stage.inputs) | {stage.output}
        if unread != set(self.sinks) or self.output.length != 1 or self.output.per_patch:
            raise JotnetError("the stages do not end in one picture")
        if self.history and [w.format for w in self.sinks[1:]] != [self.history.format]:
            raise JotnetError("the stages do not give the state that they take")

    @property
    def sources(self) -> list[Wire]:
        return [self.source, *filter(None, [self.setting, self.history])]

    @property
    def sinks(self) -> list[Wire]:
        """The picture, and then any state."""
        return [self.output, *(s.output for s in self.stages if self.history and type(s) is Pack)]

    def inputs(
        self, source: np.ndarray, planes: int | None, history: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """One frame of each source, by name. By default the history, ``(H, W)``, is empty."""
        inputs = {self.source.name: source}
        if self.setting:
            inputs[self.setting.name] = np.full((1, 1, 1), planes, int)
        if self.history:
            history = np.zeros(source.shape[:2], np.int64) if history is None else history
            inputs[self.history.name] = history[..., None]
        return inputs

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
        self,
        source: np.ndarray,
        frame: Frame | None = None,
        planes: int | None = None,
        history: np.ndarray | None = None,
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Every stage's output for one frame. Counts, ``(H, W, groups)``, tell their own size."""
        frame = frame or self.frame(*source.shape[:2])
        if history is None:  # bit-planes do not have the frame's shape
            history = np.zeros((frame.height, frame.width), np.int64)
        return run_stages(self.stages, frame, self.inputs(source, planes, history))

    def run(
        self, source: np.ndarray, frame: Frame | None = None, planes: int | None = None
    ) -> np.ndarray:
        """The integer picture, ``(H, W)``."""
        return deque(self.trace(source, frame, planes), maxlen=1)[0][1][..., 0]

    def follow(
        self, sources: Iterable[np.ndarray], frame: Frame, planes: Sequence[int | None]
    ) -> Iterator[list[np.ndarray]]:
        """For each frame of a video that begins with no history: each sink, ``(H, W)``."""
        names, state = [wire.name for wire in self.sinks], list[np.ndarray]()
        for source, count in zip(sources, planes, strict=True):
            made = {n: x for n, x in self.trace(source, frame, count, *state) if n in names}
            _, *state = sinks = [made[name][..., 0] for name in names]
            yield sinks
