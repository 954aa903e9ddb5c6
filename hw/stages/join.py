"""Joining the channels of a picture."""

from collections.abc import Iterator

from amaranth import Module

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class Join(StageComponent[stages.Join]):
    """Puts a pixel's channels side by side.

    Ports
    -----
    i, j, k : In(stream of one sample)
        The channels, taken together, up to a pixel a cycle.
    o : Out(stream of a sample for each input)
        The pixel, with the first channel lowest.
    """

    @classmethod
    def choices(cls, stage: stages.Join, frame: Frame) -> Iterator[Folding]:
        channels = stage.output.length
        yield Folding((1,) * channels, channels, frame.pixels)

    def build(self, m: Module, p: Pipeline) -> None:
        beat, channels = self.admit(p)
        p.emit(self.o, p.step([channel[0] for channel in channels]), beat)
