"""``diag(ρ′(Qz))``: the product of two signals."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from amaranth import Module

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.pipeline import Pipeline
from .base import Parallelism, StageComponent


class Multiply(StageComponent[stages.Multiply]):
    """A multiplier for each lane."""

    @classmethod
    def choices(cls, twin: stages.Multiply, frame: Frame) -> Iterator[Parallelism]:
        for choice in super().choices(twin, frame):
            yield replace(choice, multipliers=choice.lanes_out)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p = Pipeline(m, platform)
        beat = p.admit(self.i, self.j)
        products = p.multiply(p.step(list(self.i.p)), [p.delay(value, 1) for value in self.j.p])
        p.emit(self.o, p.narrow(products, self.twin.fraction, self.twin.output.format), beat)
        return m
