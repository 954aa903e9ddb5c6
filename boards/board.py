"""What jotnet knows of a board."""

from collections.abc import Callable
from dataclasses import dataclass

from amaranth import Module
from amaranth.build.plat import Platform

from ..hw.planning import DEFAULT_CLOCK_MHZ
from ..hw.vendor.parts import Part
from ..model.io.models import DEFAULT_MODEL
from .systems import System
from .tops.pll import ClockSource


@dataclass(frozen=True)
class Board:
    """Describes a board: its platform from amaranth-boards, what runs on it, and its chip.

    ``top`` takes the ``system`` and the platform, and gives the top module. Where block RAMs are
    short, up to ``logic_bits`` of memory go into logic.

    The fields from ``model`` on are a build's defaults. The clock is raised up to ``fastest_mhz``
    where a frame rate needs that.
    """

    name: str
    platform: Callable[[], Platform]
    system: type[System]
    top: Callable[..., Module]
    part: Part
    clock: ClockSource
    logic_bits: int = 0
    model: str = DEFAULT_MODEL
    width: int = 640
    height: int = 480
    fps: float = 30
    clock_mhz: float = DEFAULT_CLOCK_MHZ
    fastest_mhz: float = 130

    @property
    def family(self) -> str:
        return self.part.family.name
