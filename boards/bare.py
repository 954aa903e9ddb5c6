"""A part with no board, which holds an exported core alone."""

from dataclasses import replace
from typing import Any, NoReturn

from amaranth import Elaboratable
from amaranth.lib import wiring

from ..hw.export.axi import AxiCore
from ..hw.export.interface import Interface
from ..hw.planning import DEFAULT_CLOCK_MHZ
from ..hw.vendor.parts import find_part
from ..model.support.errors import JotnetError
from .board import Board
from .design import Design
from .systems import System
from .tops.pll import ClockSource

_KINTEX_MHZ = 200.0  # an assumption: its fabric is far faster than the ECP5's, which routes at 126


class _AnyClock(ClockSource):
    """Makes whatever clock is asked for."""

    def nearest(self, mhz: float) -> float:
        return mhz

    def at_least(self, mhz: float) -> float:
        return mhz


class BareSystem(System):
    """Stands for a core as ``export`` writes it, so that it can be estimated. It has no link."""

    def __init__(self, design: Design) -> None:
        self.design = design
        wiring.Component.__init__(self, {})

    @classmethod
    def link_rates(cls, design: Design) -> dict[str, float]:
        return {}

    def elaborate(self, platform: Any) -> Elaboratable:
        plan = self.design.plan
        control = plan.loadable or bool(plan.writable_mask)
        return AxiCore(Interface(plan, control=control, shutter=self.design.shutter))


def bare_part(name: str) -> Board:
    """Describe a part as a board that has no pins."""
    part = find_part(name)

    def no_pins(*_: object) -> NoReturn:
        raise JotnetError(f"a part alone, such as {part.name}, has no pins; give `board=`")

    clock = _AnyClock(DEFAULT_CLOCK_MHZ, None)
    board = Board(part.name, no_pins, BareSystem, no_pins, part, clock)
    return replace(board, fastest_mhz=_KINTEX_MHZ) if part.name.startswith("xc7k") else board
