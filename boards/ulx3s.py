"""The top level for the ULX3S."""

from typing import Any

from amaranth import ClockDomain, Const, Elaboratable, Module
from amaranth.build import Attrs, Pins, Resource, Subsignal
from amaranth.lib import io

from ..hw.planning import Plan
from .pin_port import PinPort
from .pll import Pll, PllSetting


def _pairs(*numbers: int) -> str:
    return " ".join(f"{number}{side}" for number in numbers for side in "+-")


# Pairs 11 to 13 are shared with the ESP32, and stay free.
HEADER_PINS = {
    "in_data": ("i", _pairs(*range(11), 14)),
    "in_valid": ("i", "15+"),
    "in_ready": ("o", "15-"),
    "out_data": ("o", _pairs(*range(18, 26))),
    "out_valid": ("o", "26+"),
    "out_ready": ("i", "26-"),
    "clock": ("o", "27+"),
}


class Ulx3sTop(Elaboratable):
    """The PLL, and the core between header pins. The FIRE1 button resets it."""

    def __init__(self, plan: Plan, clock: PllSetting) -> None:
        self.plan, self.clock = plan, clock

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        signals = [
            Subsignal(name, Pins(pins, dir=direction, conn=("gpio", 0)))
            for name, (direction, pins) in HEADER_PINS.items()
        ]
        attributes = Attrs(IO_TYPE="LVCMOS33", PULLMODE="DOWN")
        platform.add_resources([Resource("pin_port", 0, *signals, attributes)])
        header = platform.request("pin_port", dir="-")

        m.domains.sync = domain = ClockDomain()
        m.submodules.crystal = crystal = io.Buffer("i", platform.request("clk25", dir="-"))
        m.submodules.button = button = io.Buffer("i", platform.request("button_fire", 0, dir="-"))
        m.submodules.pll = Pll(self.clock, crystal.i, button.i, domain)

        m.submodules.port = port = PinPort(self.plan)
        for name in port.signature.members:
            direction, signal = HEADER_PINS[name][0], getattr(port, name)
            m.submodules[name] = pins = io.FFBuffer(direction, getattr(header, name))
            m.d.comb += signal.eq(pins.i) if direction == "i" else pins.o.eq(signal)
        # Inverted, so that its rising edge falls in the middle of each output word.
        m.submodules.clock_out = clock = io.DDRBuffer("o", header.clock)
        m.d.comb += clock.o.eq(Const(0b10, 2))
        return m
