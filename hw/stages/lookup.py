"""The ρ table, and any other function of one number."""

from typing import Any

from amaranth import Module

from ...model.fixed import stages
from ..parts.pipeline import Pipeline
from .base import StageComponent


class Lookup(StageComponent[stages.Lookup]):
    """A copy of the table for each lane."""

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p = Pipeline(m)
        beat = p.admit(self.i)
        # Subtracting the lowest value only flips the sign bit.
        addresses = [value.as_unsigned() ^ -self.twin.inputs[0].format.low for value in self.i.p]
        rows = p.read([self.twin.table[:, None]] * len(addresses), addresses)
        p.emit(self.o, [value for (value,) in rows], beat)
        return m
