"""An emulated board behind a pseudo-terminal."""

import os
import select
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ...model.support.arguments import checked
from ...model.support.errors import JotnetError
from ..catalog import find_board
from ..design import Design
from ..estimation import design_and_estimate, require_fit
from ..systems import UsbSystem
from ..target import Target
from .cable import Cable
from .simulator import BoardSimulator
from .uart_cable import UartCable
from .usb_cable import UsbCable

_UART_CLOCK_MHZ = 25  # few cycles to a bit
_SETTLING_SECONDS = 0.005  # of simulated silence, after which the board has nothing more to say


def plug_in(target: Target, design: Design | None = None, progress: bool = False) -> Cable:
    """A cable to a board that has just been programmed."""
    board, design = find_board(target.board), design or design_and_estimate(target)[0]
    sim = BoardSimulator(board.system(design), board.family, progress)
    return UsbCable(sim) if board.system is UsbSystem else UartCable(sim)


@checked
def emulate(
    target: Target,
    ready: Callable[[str], None],
    *,
    stop: threading.Event | None = None,
    progress: bool = False,
) -> None:
    """Serve a board's gateware until ``stop`` is set. ``ready`` is called with the port's name.

    For speed, the frame is 64×48 and a UART board's clock at most 25 MHz, unless ``target`` says.
    """
    if not hasattr(os, "openpty"):
        raise JotnetError("emulating a board needs pseudo-terminals, which this system lacks")
    import tty

    board = find_board(target.board)
    quick: dict = {"width": 64, "height": 48}
    if board.system is not UsbSystem:
        quick["clock_mhz"] = min(board.clock_mhz, _UART_CLOCK_MHZ)
    target = replace(target, **{n: v for n, v in quick.items() if getattr(target, n) is None})
    cable = plug_in(target, require_fit(target)[0], progress)
    for unwatched in ("sensor", "shift"):
        cable.sim.mhz.pop(unwatched, None)

    # The far end stays open here too, so that programs can come and go.
    near, far = os.openpty()
    try:
        tty.setraw(far)
        os.set_blocking(near, False)
        ready(os.ttyname(far))
        _serve(cable, near, stop or threading.Event())
    finally:
        os.close(near)
        os.close(far)
        cable.sim.close()


def _serve(cable: Cable, terminal: int, stop: threading.Event) -> None:
    """Simulated time passes only while there is traffic, so an idle board takes no CPU."""
    busy_until, undelivered = 0.0, b""
    while not stop.is_set():
        if select.select([terminal], [], [], 0 if cable.now() < busy_until else 0.1)[0]:
            cable.write(os.read(terminal, 2**16))
        sending = bool(cable.unsent)
        received = cable.exchange() if sending or cable.now() < busy_until else b""
        if sending or received:
            busy_until = cable.now() + _SETTLING_SECONDS
        undelivered += received
        with suppress(BlockingIOError):
            undelivered = undelivered[os.write(terminal, undelivered) :]
