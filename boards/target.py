"""What a user asks to have built, and the design that comes of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..hw.compaction import compacted
from ..hw.core_input import CoreInput
from ..hw.planning import Plan, TooSlow
from ..hw.vendor import ice40
from ..model.io.by_name import load_named
from ..model.io.models import COLOUR_MODEL, SMALL_COLOUR_MODEL, load_model
from ..model.model import Model
from ..model.physics.cfa import Cfa
from ..model.support.arguments import check_fields
from ..model.support.errors import JotnetError
from .bare import bare_part
from .board import Board
from .camera import CameraSystem
from .catalog import DEFAULT_BOARD, find_board
from .design import Design
from .links.sensor_port import PLANE_PINS

_CLOCK_MARGIN = 1.01  # over the clock that the planner asks for, which is only an estimate


@dataclass(frozen=True, eq=False)
class Target:
    """A board and what to build for it. ``None`` is the board's default.

    ``planes`` and ``bad_pixels`` are as in ``jotnet.hw.plan``, but ``planes`` is on if it can be,
    for a model with a fixed number of them.
    The PLL makes the clock nearest to ``clock_mhz``. Without it, the board's is raised if the rate
    needs that. ``loadable`` keeps weights and tables in RAM. ``most_planes`` is also the planes in
    a sensor's frames; by default those are the model's. A ``free_running`` sensor sends planes
    with no pause. That is the default for a recurrent model on a board with a sensor port.

    ``board`` is a name that ``list_boards`` gives, or a platform as ``module:Class``. ``uart`` is
    ``RX,TX``: two pins for the host's link. A ``part`` takes the board's place, for an estimate of
    the exported core alone. ``cfa`` is the sensor's colour filter, which makes the default model
    ``spad-colour`` for a part, and ``spad-colour-fast`` for a board.
    """

    board: str = DEFAULT_BOARD
    model: Model | None = None
    width: int | None = None
    height: int | None = None
    fps: float | None = None
    clock_mhz: float | None = None
    planes: bool | None = None
    bad_pixels: np.ndarray | None = None
    loadable: bool = False
    most_planes: int | None = None
    pixels_per_cycle: int | None = None
    free_running: bool | None = None
    uart: str | None = None
    part: str | None = None
    cfa: Cfa | None = None

    def __post_init__(self) -> None:
        check_fields(self, load_named)

    @cached_property
    def _board(self) -> Board:
        return bare_part(self.part) if self.part else find_board(self.board, self.uart)

    @property
    def rate(self) -> float:
        """The frames a second that are asked for."""
        return self._board.fps if self.fps is None else self.fps

    def design(self, *, fastest: bool = False) -> Design:
        """Plan the smallest core that reaches the rate, or the ``fastest`` that the chip holds."""
        return design_for(self, self._board, fastest)


def board_of(target: Target) -> Board:
    """Look up a target's board, or the stand-in for its part."""
    return target._board


def design_for(target: Target, board: Board, fastest: bool = False) -> Design:
    """Do as ``Target.design`` does, with the clocks and the chip of some ``board``."""
    model = target.model or load_model(_usual_model(target, board))
    model = model.with_planes(target.most_planes).with_cfa(target.cfa)
    core_input = _core_input(target, board, model)
    fps = None if fastest else target.rate
    core, clock_mhz = _plan_and_clock(target, board, core_input, fps)
    if board.part.family.compact:
        core = compacted(core)
    if board.family == "ice40":
        _require_ice40_widths(model, core)
    bad = model.mask(target.bad_pixels, core.frame.height, core.frame.width)
    return Design(model, core, clock_mhz, bad, shutter=core_input.shutter(core, PLANE_PINS))


def _usual_model(target: Target, board: Board) -> str:
    if not target.cfa:
        return board.model
    return COLOUR_MODEL if target.part else SMALL_COLOUR_MODEL


def _core_input(target: Target, board: Board, model: Model) -> CoreInput:
    if target.part:
        return CoreInput.for_export(
            model,
            planes=target.planes,
            free_running=target.free_running,
            most_planes=target.most_planes,
            bad_pixels=target.bad_pixels,
            has_control_port=target.loadable,
        )
    return CoreInput.for_board(
        model,
        planes=target.planes,
        free_running=target.free_running,
        most_planes=target.most_planes,
        bad_pixels=target.bad_pixels,
        board=board.name,
        has_sensor_port=board.system is CameraSystem,
    )


def _plan_and_clock(
    target: Target, board: Board, core_input: CoreInput, fps: float | None
) -> tuple[Plan, float]:
    """Plan at the clock that is asked for, or else at the board's, raised if need be."""
    multipliers = board.part.multipliers - board.system.reserved_multipliers(core_input.model)

    def plan_near(wanted_mhz: float) -> tuple[Plan, float]:
        clock_mhz = board.clock.nearest(wanted_mhz)
        core = core_input.plan(
            width=board.width if target.width is None else target.width,
            height=board.height if target.height is None else target.height,
            fps=fps,
            clock_mhz=clock_mhz,
            multipliers=multipliers,
            pixels_per_cycle=target.pixels_per_cycle,
            loadable=target.loadable,
        )
        return core, clock_mhz

    if target.clock_mhz is not None:
        return plan_near(target.clock_mhz)
    try:
        return plan_near(board.clock_mhz)
    except TooSlow as slow:
        faster_mhz = board.clock.at_least(slow.needed_mhz * _CLOCK_MARGIN)
        if faster_mhz > board.fastest_mhz:
            raise
        return plan_near(faster_mhz)


def _require_ice40_widths(model: Model, core: Plan) -> None:
    too_wide = core.too_wide_for_ice40()
    if too_wide:
        raise JotnetError(
            f"{too_wide}, and this chip's multipliers take {ice40.MULTIPLIER_BITS}; "
            f"quantize {model.name} to narrower widths"
        )
