"""Bringing up a ULPI PHY that may give its clock or take it."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, registered


class UlpiStart(wiring.Component):
    """Resets the PHY and listens on its clock pin. If that is still, it asks to ``drive`` the pin.

    Then it resets the PHY again and raises ``ready``. Each of the four steps takes ``cycles``.
    ``beat`` is a slow bit of a counter that the pin clocks.
    """

    def __init__(self, cycles: int) -> None:
        self.cycles = cycles
        outputs = {"reset_phy": Out(1, init=1), "drive": Out(1), "ready": Out(1)}
        super().__init__(outputs | {"beat": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        step, beat, changes = Signal(range(5)), Signal(), Signal(5)
        m.submodules.beat = FFSynchronizer(self.beat, beat)
        with m.If(Counter(m, "time", self.cycles, ~self.ready).wraps & (step < 4)):
            m.d.sync += step.eq(step + 1)
        with m.If((step == 1) & ~changes[-1] & (beat != registered(m, beat))):
            m.d.sync += changes.eq(changes + 1)
        m.d.sync += [
            self.reset_phy.eq((step == 0) | (step == 2)),
            self.drive.eq((step >= 2) & ~changes[-1]),
            self.ready.eq(step == 4),
        ]
        return m
