"""A pixel's state as one word, and its fields."""

from amaranth import Cat, Module

from ...model.fixed import stages
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Field(StageComponent[stages.Field]):
    """Picks one field out of each pixel's state.

    Ports
    -----
    i : In(stream of one word)
        The state, up to a word a cycle.
    o : Out(stream of one sample)
        The bits from ``shift`` up, one sample for each word.
    """

    def build(self, m: Module, p: Pipeline) -> None:
        beat, (words,) = self.admit(p)
        low = self.stage.shift
        field = words[0][low : low + self.stage.output.format.width]
        p.emit(self.o, p.step([field]), beat)


class Pack(StageComponent[stages.Pack]):
    """Packs two fields into each pixel's state.

    Ports
    -----
    i, j : In(stream of one sample)
        The low field and the high field, taken together, up to a pair a cycle.
    o : Out(stream of one word)
        The state, one word for each pair.
    """

    def build(self, m: Module, p: Pipeline) -> None:
        beat, fields = self.admit(p)
        p.emit(self.o, p.step([Cat(fields)]), beat)
