"""The list of boards, with how far each has been taken."""

from dataclasses import dataclass

from ..model.support.errors import JotnetError
from .camera import CameraSystem
from .catalog import BOARDS, serial_board
from .platforms import device_of, shipped_platforms
from .systems import SerialSystem, UsbSystem
from .tops.generic import has_uart

_LINKS = {CameraSystem: ["sensor", "dvi", "uart"], UsbSystem: ["usb"], SerialSystem: ["uart"]}

# The default builds that docs/results.md has figures of.
_ROUTED = {
    "blackice",
    "blackice-ii",
    "colorlight-5a75b-r7-0",
    "ecpix5-45f",
    "ecpix5-85f",
    "ice40-hx8k-b-evn",
    "icebreaker",
    "icepi-zero",
    "icesugar",
    "icesugar-pro",
    "supercon19badge",
    "tang-nano-9k",
    "tang-primer-20k",
    "ulx3s-12f",
    "ulx3s-25f",
    "ulx3s-85f",
    "upduino-v3",
    "versa-ecp5",
}
_SYNTHESIZED = {"arty-a7-100", "de10-lite"}


@dataclass(frozen=True)
class BoardInfo:
    """Describes a board, and its default build.

    ``status`` says how far that has been taken: ``routed`` to a bitstream that meets timing,
    ``synthesized`` by Yosys alone, or only ``elaborated``. If it is ``unsupported``, ``obstacle``
    says what the board lacks. A board with no ``links`` needs two pins for a UART.
    """

    name: str
    chip: str
    status: str
    links: list[str]
    model: str | None = None
    width: int | None = None
    height: int | None = None
    obstacle: str | None = None


def list_boards() -> list[BoardInfo]:
    """Describe every board of amaranth-boards, in the order of their names."""
    listed = []
    for name, platform in sorted(shipped_platforms().items()):
        chip = device_of(platform).upper()
        try:
            board = BOARDS.get(name) or serial_board(name, platform)
        except JotnetError as error:
            listed.append(BoardInfo(name, chip, "unsupported", [], obstacle=str(error)))
            continue
        links = _LINKS[board.system] if has_uart(platform()) else []
        defaults = (board.model, board.width, board.height)
        listed.append(BoardInfo(name, chip, _status(name), list(links), *defaults))
    return listed


def _status(name: str) -> str:
    if name in _ROUTED:
        return "routed"
    return "synthesized" if name in _SYNTHESIZED else "elaborated"
