"""An emulated board behind a pseudo-terminal."""

import os
import select
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ...model.support.arguments import checked
from ...model.support.errors import JotnetError
from ..design import Design
from ..estimation import design_and_estimate, require_fit
from ..systems import UsbSystem
from ..target import Target, board_of
from .cable import Cable
from .simulator import BoardSimulator
from .uart_cable import UartCable
from .usb_cable import UsbCable

# These defaults keep the simulation quick.
_WIDTH = 64
_HEIGHT = 48
_UART_CLOCK_MHZ = 25  # few cycles to a bit

_IDLE_POLL_SECONDS = 0.1  # the longest that an idle board takes to notice ``stop``
_READ_BYTES = 2**16
_SETTLING_SECONDS = 0.005  # of simulated silence, after which the board has nothing more to say


def plug_in(target: Target, design: Design | None = None, progress: bool = False) -> Cable:
    """Simulate a board that has just been programmed, and return the cable to it."""
    board = board_of(target)
    if target.part:
        raise JotnetError(f"a part alone, such as {board.name}, has no link; give `board=`")
    if design is None:
        design, _ = design_and_estimate(target)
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

    target = _with_quick_defaults(target)
    design, _ = require_fit(target)
    cable = plug_in(target, design, progress)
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


def _with_quick_defaults(target: Target) -> Target:
    board = board_of(target)
    width = _WIDTH if target.width is None else target.width
    height = _HEIGHT if target.height is None else target.height
    clock_mhz = target.clock_mhz
    if clock_mhz is None and board.clock.pll and board.system is not UsbSystem:
        clock_mhz = min(board.clock_mhz, _UART_CLOCK_MHZ)
    return replace(target, width=width, height=height, clock_mhz=clock_mhz)


def _serve(cable: Cable, terminal: int, stop: threading.Event) -> None:
    """Pass bytes between a terminal and a cable.

    Simulated time passes only while there is traffic, so an idle board takes no CPU.
    """
    busy_until = 0.0
    undelivered = b""
    while not stop.is_set():
        busy = cable.now() < busy_until
        readable, _, _ = select.select([terminal], [], [], 0 if busy else _IDLE_POLL_SECONDS)
        if readable:
            cable.write(os.read(terminal, _READ_BYTES))
        sending = bool(cable.unsent)
        received = cable.exchange() if sending or busy else b""
        if sending or received:
            busy_until = cable.now() + _SETTLING_SECONDS
        undelivered += received
        with suppress(BlockingIOError):
            written = os.write(terminal, undelivered)
            undelivered = undelivered[written:]
