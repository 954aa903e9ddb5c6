"""A ULPI PHY's pins, and the start-up of one that may give its clock or take it."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, registered

_DATA = {"data_in": In(8), "data_out": Out(8)}
ULPI = wiring.Signature(_DATA | {"dir": In(1), "nxt": In(1), "stp": Out(1)})


class UlpiStart(wiring.Component):
    """Pulses ``reset_phy`` and watches the PHY's clock pin. If that is idle, it raises ``drive``.

    Then it resets the PHY again and raises ``ready``. Each of the four steps takes ``cycles``.
    ``heartbeat`` is a slow bit of a counter that the pin clocks.
    """

    def __init__(self, cycles: int) -> None:
        self.cycles = cycles
        outputs = {"reset_phy": Out(1, init=1), "drive": Out(1), "ready": Out(1)}
        super().__init__(outputs | {"heartbeat": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        step, heartbeat, changes = Signal(range(5)), Signal(), Signal(5)
        m.submodules.heartbeat = FFSynchronizer(self.heartbeat, heartbeat)
        with m.If(Counter(m, "time", self.cycles, ~self.ready).wraps & (step < 4)):
            m.d.sync += step.eq(step + 1)
        with m.If((step == 1) & ~changes[-1] & (heartbeat != registered(m, heartbeat))):
            m.d.sync += changes.eq(changes + 1)
        m.d.sync += [
            self.reset_phy.eq((step == 0) | (step == 2)),
            self.drive.eq((step >= 2) & ~changes[-1]),
            self.ready.eq(step == 4),
        ]
        return m
