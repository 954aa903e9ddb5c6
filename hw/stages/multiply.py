"""``diag(ρ′(Qz))``: the product of two signals."""

from collections.abc import Iterator
from dataclasses import replace

from amaranth import Module

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class Multiply(StageComponent[stages.Multiply]):
    """A multiplier for each lane."""

    @classmethod
    def choices(cls, stage: stages.Multiply, frame: Frame) -> Iterator[Folding]:
        for choice in super().choices(stage, frame):
            yield replace(choice, multipliers=choice.lanes_out)

    def build(self, m: Module, p: Pipeline) -> None:
        beat = p.admit(self.i, self.j)
        products = p.multiply(p.step(list(self.i.p)), [p.delay(value, 1) for value in self.j.p])
        p.emit(
            self.o,
            p.round_and_saturate(products, self.stage.fraction, self.stage.output.format),
            beat,
        )
