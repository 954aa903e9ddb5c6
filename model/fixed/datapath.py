"""A quantized network: stages wired together. The gateware is generated from this."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..network.patches import Grid
from ..support.arrays import as_picture
from ..support.errors import JotnetError
from .formats import Format
from .stages import Filters, Pack, Stage
from .wires import Frame, Wire


def sources_of(stages: Sequence[Stage]) -> list[Wire]:
    """List the signals that some stages read and none of them makes."""
    made = {stage.output for stage in stages}
    read = dict.fromkeys(wire for stage in stages for wire in stage.inputs)
    return [wire for wire in read if wire not in made]


def sinks_of(stages: Sequence[Stage]) -> list[Wire]:
    """List the signals that some stages make and none of them reads, the last first."""
    read = {wire for stage in stages for wire in stage.inputs}
    return [stage.output for stage in reversed(stages) if stage.output not in read]


def _run_in_int64(stage: Stage, frame: Frame, *operands: np.ndarray) -> np.ndarray:
    return stage.run(frame, *(np.asarray(operand, np.int64) for operand in operands))


def run_stages(
    stages: Sequence[Stage],
    frame: Frame,
    sources: Mapping[str, np.ndarray],
    run: Callable[..., np.ndarray] = _run_in_int64,
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each stage's name and output in order. A signal is let go after its last use."""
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
        unread = set(self.sources)
        defined = {wire.name: wire for wire in self.sources}
        for stage in self.stages:
            has_inputs = all(defined.get(wire.name) == wire for wire in stage.inputs)
            if stage.name in defined or not has_inputs:
                raise JotnetError(f"stage {stage.name} is repeated, or comes before its inputs")
            if hasattr(stage, "kind"):  # the others never come from a file
                stage.check(self.grid)
            defined[stage.name] = stage.output
            unread.difference_update(stage.inputs)
            unread.add(stage.output)
        is_picture = self.output.length in (1, 3) and not self.output.per_patch
        if unread != set(self.sinks) or not is_picture:
            raise JotnetError("the stages do not end in one picture")
        if any(wire.scale for wire in (*self.sources, *self.sinks)):
            raise JotnetError("the stages do not begin and end at the finest scale")
        state_formats = [wire.format for wire in self.sinks[1:]]
        if self.history and state_formats != [self.history.format]:
            raise JotnetError("the stages do not give the state that they take")

    @property
    def sources(self) -> list[Wire]:
        return [wire for wire in (self.source, self.setting, self.history) if wire]

    @property
    def sinks(self) -> list[Wire]:
        """The signals that leave the datapath are the picture, and then any state."""
        if not self.history:
            return [self.output]
        states = [stage.output for stage in self.stages if type(stage) is Pack]
        return [self.output, *states]

    def inputs(
        self, source: np.ndarray, planes: int | None, history: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """Name one frame of each source. By default the history, ``(H, W)``, is empty."""
        inputs = {self.source.name: source}
        if self.setting:
            inputs[self.setting.name] = np.full((1, 1, 1), planes, int)
        if self.history:
            if history is None:
                history = np.zeros(source.shape[:2], np.int64)
            inputs[self.history.name] = history[..., None]
        return inputs

    @property
    def output(self) -> Wire:
        return self.stages[-1].output

    @property
    def formats(self) -> dict[str, Format]:
        """A signal's format is under its name, and a stage's parts are under ``NAME.PART``."""
        formats = {stage.name: stage.output.format for stage in self.stages}
        for stage in self.stages:
            for part, format in stage.formats().items():
                formats[f"{stage.name}.{part}"] = format
        return formats

    @property
    def pattern(self) -> np.ndarray | None:
        """A colour datapath demosaics the filter whose codes repeat so."""
        return next((stage.pattern for stage in self.stages if isinstance(stage, Filters)), None)

    def with_pattern(self, pattern: np.ndarray) -> "Datapath":
        """Give the same stages behind another colour filter."""
        if self.pattern is None or np.array_equal(pattern, self.pattern):
            return self
        stages = [
            replace(stage, pattern=pattern.astype(np.int64)) if type(stage) is Filters else stage
            for stage in self.stages
        ]
        return replace(self, stages=tuple(stages))

    def frame(self, height: int, width: int) -> Frame:
        return Frame(self.grid, height, width)

    def trace(
        self,
        source: np.ndarray,
        frame: Frame | None = None,
        planes: int | None = None,
        history: np.ndarray | None = None,
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each output for one frame. Counts, ``(H, W, groups)``, need no ``frame``."""
        frame = frame or self.frame(*source.shape[:2])
        if history is None:  # bit-planes do not have the frame's shape
            history = np.zeros((frame.height, frame.width), np.int64)
        return run_stages(self.stages, frame, self.inputs(source, planes, history))

    def run(
        self, source: np.ndarray, frame: Frame | None = None, planes: int | None = None
    ) -> np.ndarray:
        """Compute the integer picture, ``(H, W)`` or in colour ``(H, W, 3)``."""
        signals = self.trace(source, frame, planes)
        picture = next(values for name, values in signals if name == self.output.name)
        return as_picture(picture)

    def follow(
        self, sources: Iterable[np.ndarray], frame: Frame, planes: Sequence[int | None]
    ) -> Iterator[list[np.ndarray]]:
        """Yield the sinks, each as a picture, for each frame of a video that has no history yet."""
        names = [wire.name for wire in self.sinks]
        history = None
        for source, count in zip(sources, planes, strict=True):
            signals = self.trace(source, frame, count, history)
            made = {name: values for name, values in signals if name in names}
            sinks = [as_picture(made[name]) for name in names]
            if self.history:
                history = sinks[1]
            yield sinks
