"""A ULPI PHY's pins: their output registers, and the start-up of the PHY's clock."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, registered

ULPI = wiring.Signature(
    {"data_in": In(8), "data_out": Out(8), "dir": In(1), "nxt": In(1), "stp": Out(1)}
)
"""These are a PHY's pins as the link sees them, with the data bus split by direction."""

_REGISTER_WRITE = 0b10  # the top bits of a command
_STOP = 1 << 8  # ``stp`` high, above a data byte of 0

# The steps of the start-up.
_FIRST_RESET = 0
_WATCH = 1
_SECOND_RESET = 2
_READY = 4  # after a step for the PHY to settle


class UlpiRetimer(wiring.Component):
    """Gives ``phy`` its outputs a cycle early, so that they can leave through I/O registers.

    The link is told at once that its command was taken, and so stays a byte ahead of the PHY. In a
    register write it hears of its last byte only as the PHY takes it, because the link must see
    an abort to try again. Registers cannot be read.

    Ports
    -----
    Both are in the domain ``usb``.

    link : In(ULPI)
        Behaves as a PHY's pins do. ``data_in`` and ``dir`` are the PHY's, in the same cycle.
    phy : Out(ULPI)
        ``data_out`` and ``stp`` need one register before the pins. The inputs must have none.
    """

    def __init__(self) -> None:
        super().__init__({"link": In(ULPI), "phy": Out(ULPI)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        link = self.link
        phy = self.phy
        # Each of these four is a data byte with ``stp`` above it.
        offered = Cat(link.data_out, link.stp)
        early = Cat(phy.data_out, phy.stp)
        on_pins = Signal(9)
        ending = Signal(9)

        was_dir = Signal()
        taken = phy.nxt & ~phy.dir
        m.d.usb += on_pins.eq(early)
        m.d.usb += was_dir.eq(phy.dir)
        m.d.comb += link.data_in.eq(phy.data_in)
        m.d.comb += link.dir.eq(phy.dir)
        m.d.comb += link.nxt.eq(phy.nxt)
        m.d.comb += early.eq(on_pins)

        def load(word: Value | int, state: str) -> None:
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
    """Starts a PHY, and finds out whether the PHY gives the clock or takes it.

    It resets the PHY, watches the clock pin, resets the PHY again, and waits. Each of those four
    steps takes ``cycles``.

    Ports
    -----
    All but ``heartbeat`` are in the domain ``sync``, and come from registers.

    heartbeat : In(1), asynchronous
        A slow bit of a counter that the clock pin drives.
    reset_phy : Out(1)
        High during the first step and the third.
    drive : Out(1)
        High from the third step on, if the pin was idle. The FPGA must then drive the clock.
    ready : Out(1)
        High after the fourth step.
    """

    def __init__(self, cycles: int) -> None:
        self.cycles = cycles
        super().__init__(
            {"reset_phy": Out(1, init=1), "drive": Out(1), "ready": Out(1), "heartbeat": In(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        heartbeat = Signal()
        m.submodules.heartbeat = FFSynchronizer(self.heartbeat, heartbeat)

        step = Signal(range(_READY + 1))
        time = Counter(m, "time", self.cycles, ~self.ready)
        with m.If(time.wraps & (step < _READY)):
            m.d.sync += step.eq(step + 1)

        changes = Signal(5)
        clock_seen = changes[-1]  # after 16 changes, so that a glitch is no clock
        changed = heartbeat != registered(m, heartbeat)
        with m.If((step == _WATCH) & ~clock_seen & changed):
            m.d.sync += changes.eq(changes + 1)

        m.d.sync += self.reset_phy.eq((step == _FIRST_RESET) | (step == _SECOND_RESET))
        m.d.sync += self.drive.eq((step >= _SECOND_RESET) & ~clock_seen)
        m.d.sync += self.ready.eq(step == _READY)
        return m
