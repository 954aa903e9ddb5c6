"""The boards that jotnet builds for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from amaranth import Module
from amaranth.build.plat import Platform
from amaranth_boards.ecpix5 import ECPIX585Platform
from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.ulx3s import ULX3S_25F_Platform, ULX3S_85F_Platform

from ..hw.planning import DEFAULT_CLOCK_MHZ, ECP5_85F_MULTIPLIERS
from ..model.io.models import DEFAULT_MODEL
from ..model.support.errors import JotnetError
from .camera import CameraSystem
from .systems import SerialSystem, System, UsbSystem
from .tops import ecpix5, icebreaker, ulx3s


@dataclass(frozen=True)
class Board:
    """Describes a board: its platform from amaranth-boards, what runs on it, and its chip.

    ``top`` takes the ``system`` and the platform, and gives the top module. ``chip`` is nextpnr's
    options, and ``programmer`` the board's name in openFPGALoader. With a ``device``, the design is
    timed as ``chip`` and packed for that part of the same die. Where block RAMs are short, up to
    ``logic_bits`` of memory go into logic.

    The fields from ``model`` on are a build's defaults. The clock is raised up to ``fastest_mhz``
    where a frame rate needs that.
    """

    platform: Callable[[], Platform]
    system: type[System]
    top: Callable[..., Module]
    crystal_mhz: float
    chip: str
    programmer: str
    family: str = "ecp5"
    device: str | None = None
    multipliers: int = ECP5_85F_MULTIPLIERS
    block_rams: int = 208
    logic_bits: int = 200_000
    model: str = DEFAULT_MODEL
    width: int = 640
    height: int = 480
    fps: float = 30
    clock_mhz: float = DEFAULT_CLOCK_MHZ
    fastest_mhz: float = 130


DEFAULT_BOARD = "ulx3s-85f"
_ULX3S = Board(
    ULX3S_85F_Platform,
    CameraSystem,
    ulx3s.ulx3s,
    ulx3s.CRYSTAL_MHZ,
    chip="--85k --package CABGA381 --speed 6",
    programmer="ulx3s",
)
BOARDS = {
    DEFAULT_BOARD: _ULX3S,
    "ulx3s-25f": replace(
        _ULX3S,
        platform=ULX3S_25F_Platform,
        chip="--25k --package CABGA381 --speed 6",
        multipliers=28,
        block_rams=56,
        logic_bits=0,
    ),
    "ecpix5-85f": Board(
        ECPIX585Platform,
        UsbSystem,
        ecpix5.ecpix5,
        ecpix5.CRYSTAL_MHZ,
        # nextpnr's block RAM delays for 5G parts look three times too good. It carries no
        # constraint through a two-way pin, so USB's clock is timed as the default.
        chip="--um-85k --package CABGA554 --speed 8 --freq 60",
        device="LFE5UM5G-85F",
        programmer="ecpix5",
    ),
    "icebreaker": Board(
        ICEBreakerPlatform,
        SerialSystem,
        icebreaker.icebreaker,
        icebreaker.CRYSTAL_MHZ,
        chip="--up5k --package sg48",
        programmer="ice40_generic",
        family="ice40",
        multipliers=8,
        block_rams=30,
        logic_bits=0,
        model="tiny",
        width=64,
        height=48,
        clock_mhz=24,
        fastest_mhz=24,
    ),
}


def find_board(name: str) -> Board:
    """Look a board up by its name. An unknown name is an error that lists the boards."""
    if name not in BOARDS:
        raise JotnetError(f"there is no board {name!r}; the boards are {', '.join(BOARDS)}")
    return BOARDS[name]
