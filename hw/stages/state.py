"""A pixel's state as one word, and its fields."""

from amaranth import Cat, Module

from ...model.fixed import stages
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Field(StageComponent[stages.Field]):
    def build(self, m: Module, p: Pipeline) -> None:
        beat, ((word,),) = self.admit(p)
        p.emit(self.o, p.step([word[self.stage.shift :][: self.stage.output.format.width]]), beat)


class Pack(StageComponent[stages.Pack]):
    def build(self, m: Module, p: Pipeline) -> None:
        beat, fields = self.admit(p)
        p.emit(self.o, p.step([Cat(fields)]), beat)
