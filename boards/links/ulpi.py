"""A ULPI PHY's pins: their output registers, and the start-up of the PHY's clock."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, registered

_DATA = {"data_in": In(8), "data_out": Out(8)}
ULPI = wiring.Signature(_DATA | {"dir": In(1), "nxt": In(1), "stp": Out(1)})
_REGISTER_WRITE = 0b10  # the top bits of a command
_STOP = 1 << 8


class UlpiRetimer(wiring.Component):
    """Gives ``phy`` its outputs a cycle early, so that they can leave through I/O registers.

    The link is told at once that its command was taken, and so stays a byte ahead of the PHY. In a
    register write it hears of its last byte only as the PHY takes it, because the link must see
    an abort to try again. Registers cannot be read.
    """

    def __init__(self) -> None:
        super().__init__({"link": In(ULPI), "phy": Out(ULPI)})

    def elaborate(self, platform: Any) -> Module:
        m, link, phy = Module(), self.link, self.phy
        offered, early = Cat(link.data_out, link.stp), Cat(phy.data_out, phy.stp)
        on_pins, ending, was_dir = Signal(9), Signal(9), Signal()
        taken = phy.nxt & ~phy.dir
        m.d.usb += [on_pins.eq(early), was_dir.eq(phy.dir)]
        m.d.comb += [link.data_in.eq(phy.data_in), link.dir.eq(phy.dir), link.nxt.eq(phy.nxt)]
        m.d.comb += early.eq(on_pins)

        def load(word: Any, state: str) -> None:
            m.d.comb += early.eq(word)
            m.next = state

        def hide_nxt() -> None:
            m.d.comb += link.nxt.eq(phy.nxt & phy.dir)

        with m.FSM(domain="usb"):
            with m.State("idle"):
                hide_nxt()
                m.d.comb += early.eq(0)
                # After an abort the link's old byte lingers through the turnaround.
                with m.If(link.data_out.any() & ~phy.dir & ~was_dir & ~on_pins[-1]):
                    load(offered, "command")
            with m.State("command"):
                with m.If(phy.dir):
                    load(0, "idle")
                with m.Else():
                    m.d.comb += link.nxt.eq(1)
                    with m.If(on_pins[6:8] == _REGISTER_WRITE):
                        m.next = "address"
                    with m.Else():
                        m.next = "packet"
            with m.State("address"):
                hide_nxt()
                with m.If(phy.dir):
                    load(0, "idle")
                with m.Elif(phy.nxt):
                    load(offered, "value")
            with m.State("value"):
                with m.If(phy.dir):
                    load(0, "idle")
                with m.Elif(phy.nxt):
                    load(_STOP, "idle")
            with m.State("packet"):
                m.d.usb += ending.eq(offered)
                with m.If(taken):
                    m.d.comb += early.eq(offered)
                with m.If(link.stp & taken):
                    m.next = "idle"
                with m.Elif(link.stp):
                    m.next = "last byte"
            with m.State("last byte"):
                hide_nxt()
                with m.If(taken):
                    load(ending, "idle")
        return m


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
