"""The boards that jotnet builds for."""

from collections.abc import Callable
from dataclasses import dataclass

from amaranth import Elaboratable
from amaranth.build.plat import Platform
from amaranth_boards.ulx3s import ULX3S_85F_Platform

from ..hw.planning import ECP5_85F_MULTIPLIERS, Plan
from ..model.support.errors import JotnetError
from .pll import PllSetting
from .ulx3s import Ulx3sTop


@dataclass(frozen=True)
class Board:
    """A platform from amaranth-boards, its top level, and what its chip holds."""

    platform: Callable[[], Platform]
    top: Callable[[Plan, PllSetting], Elaboratable]
    chip_options: tuple[str, ...]
    crystal_mhz: float
    multipliers: int
    block_rams: int


DEFAULT_BOARD = "ulx3s-85f"
BOARDS = {
    DEFAULT_BOARD: Board(
        ULX3S_85F_Platform,
        Ulx3sTop,
        chip_options=("--85k", "--package", "CABGA381", "--speed", "6"),
        crystal_mhz=25,
        multipliers=ECP5_85F_MULTIPLIERS,
        block_rams=208,
    ),
}


def find_board(name: str) -> Board:
    if name not in BOARDS:
        raise JotnetError(f"there is no board {name!r}; the boards are {', '.join(BOARDS)}")
    return BOARDS[name]
