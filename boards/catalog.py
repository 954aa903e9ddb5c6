"""The boards that jotnet builds for: a few with tops of their own, and any other by its UART."""

from dataclasses import replace
from difflib import get_close_matches
from functools import partial

from amaranth.build.plat import Platform
from amaranth_boards.ecpix5 import ECPIX545Platform, ECPIX585Platform
from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.ulx3s import (
    ULX3S_12F_Platform,
    ULX3S_25F_Platform,
    ULX3S_45F_Platform,
    ULX3S_85F_Platform,
)

from ..hw.vendor.parts import ECP5, ICE40, PARTS, Part, known_part
from ..model.support.errors import JotnetError
from .board import Board
from .camera import CameraSystem
from .links.uart import SLOWEST_MHZ
from .platforms import device_of, own_platform, shipped_platforms
from .systems import SerialSystem, UsbSystem
from .tops import ecpix5, generic, icebreaker, ulx3s
from .tops.pll import ClockSource

DEFAULT_BOARD = "ulx3s-85f"
_ULX3S = Board(
    DEFAULT_BOARD,
    ULX3S_85F_Platform,
    CameraSystem,
    ulx3s.ulx3s,
    PARTS["lfe5u-85f"],
    ClockSource(ulx3s.CRYSTAL_MHZ, "ecp5"),
    logic_bits=200_000,
)
_ECPIX5 = Board(
    "ecpix5-85f",
    ECPIX585Platform,
    UsbSystem,
    ecpix5.ecpix5,
    PARTS["lfe5u-85f"],
    ClockSource(ecpix5.CRYSTAL_MHZ, "ecp5"),
    logic_bits=200_000,
)
_ICE40_MHZ = 24
_TINY = {"model": "tiny", "width": 64, "height": 48}
_ICEBREAKER = Board(
    "icebreaker",
    ICEBreakerPlatform,
    SerialSystem,
    icebreaker.icebreaker,
    PARTS["ice40up5k"],
    ClockSource(icebreaker.CRYSTAL_MHZ, "ice40"),
    **_TINY,  # type: ignore[arg-type]
    clock_mhz=_ICE40_MHZ,
    fastest_mhz=_ICE40_MHZ,
)


def _sibling(board: Board, size: str, platform: type[Platform]) -> Board:
    name = board.name.replace("85f", size)
    return replace(board, name=name, platform=platform, part=PARTS[f"lfe5u-{size}"], logic_bits=0)


BOARDS = {
    board.name: board
    for board in (
        _ULX3S,
        _sibling(_ULX3S, "45f", ULX3S_45F_Platform),
        _sibling(_ULX3S, "25f", ULX3S_25F_Platform),
        _sibling(_ULX3S, "12f", ULX3S_12F_Platform),
        _ECPIX5,
        _sibling(_ECPIX5, "45f", ECPIX545Platform),
        _ICEBREAKER,
    )
}
"""The boards with tops of their own."""

# The smallest shipped model takes about this much, with its serial link.
_FEWEST_LUTS = 4000
# A chip with this much holds the default model.
_AMPLE_LUTS = 10_000
_AMPLE_BLOCK_BITS = 700_000
_SERIAL_SIZE = {"width": 320, "height": 240}  # a UART carries under one such frame a second
_FPS_IN_LOGIC = 2  # which multipliers in logic reach at that size
_FASTEST_CRYSTAL_MHZ = 130  # that a core is run from with no PLL


def find_board(name: str, uart: str | None = None) -> Board:
    """Look a board up by its name, or as ``module:Class``. ``uart`` names two pins for the host."""
    if name in BOARDS and uart is None:
        return BOARDS[name]
    if name in BOARDS and BOARDS[name].system is not SerialSystem:
        raise JotnetError(f"{name} has its own link to the host; leave out `uart=`")
    if ":" in name:
        return serial_board(name, own_platform(name), uart)
    platforms = shipped_platforms(name)
    if name not in platforms:
        sizes = [other for other in platforms if other.startswith(f"{name}-")]
        similar = sizes or get_close_matches(name, shipped_platforms())
        hint = f"try {' or '.join(similar)}. " if similar else ""
        raise JotnetError(f"there is no board {name!r}; {hint}`jotnet boards` lists them")
    return serial_board(name, platforms[name], uart)


def serial_board(name: str, kind: type[Platform], uart: str | None = None) -> Board:
    """Describe a platform with the generic top. If it cannot hold a core, say what it lacks."""
    try:
        platform = kind()
    except Exception as error:  # it may be the user's code
        raise JotnetError(f"Amaranth cannot set up {name}: {error}") from error
    part = _part_of(name, platform)
    clock = _clock_of(name, platform, part)
    top = partial(generic.serial_top, family=part.family, clock=clock, uart=uart)
    board = Board(name, kind, SerialSystem, top, part, clock)
    if part.family is ICE40 or not clock.pll:
        mhz = _ICE40_MHZ if clock.pll else clock.crystal_mhz
        board = replace(board, clock_mhz=mhz, fastest_mhz=mhz)

    block_bits = part.block_rams * part.family.block_bits
    if part.luts < _AMPLE_LUTS or block_bits < _AMPLE_BLOCK_BITS:
        return replace(board, **_TINY)  # type: ignore[arg-type]
    fps = board.fps if part.multipliers else _FPS_IN_LOGIC
    return replace(board, fps=fps, **_SERIAL_SIZE)  # type: ignore[arg-type]


def _part_of(name: str, platform: Platform) -> Part:
    device = device_of(platform)
    part = known_part(device)
    if not part:
        raise JotnetError(
            f"{name} has a {device}, which is not among the parts that jotnet builds for; "
            "`jotnet export` writes a core for any tool"
        )
    if part.luts < _FEWEST_LUTS:
        raise JotnetError(
            f"{name} lacks logic: its {device} has {part.luts:,} LUTs, and the smallest core "
            f"needs about {_FEWEST_LUTS:,}"
        )
    return part


def _clock_of(name: str, platform: Platform, part: Part) -> ClockSource:
    crystal = generic.crystal_of(platform)
    if not crystal:
        raise JotnetError(
            f"{name} lacks a crystal on a pin of its FPGA, and an oscillator in the chip is not "
            "exact enough for a UART"
        )
    mhz = crystal.clock.frequency / 1e6
    if part.family in (ECP5, ICE40) or part.name.startswith("xc7"):
        return ClockSource(mhz, part.family.name)
    if not SLOWEST_MHZ <= mhz <= _FASTEST_CRYSTAL_MHZ:
        raise JotnetError(
            f"{name} lacks a clock of {SLOWEST_MHZ:g} to {_FASTEST_CRYSTAL_MHZ} MHz: its crystal "
            f"has {mhz:g}, and jotnet sets up no PLL on this chip"
        )
    return ClockSource(mhz, None)
