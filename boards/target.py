"""What a user asks to have built, and the design that comes of it."""

from dataclasses import dataclass, replace

import numpy as np

from ..hw.accumulator import HEADROOM, Shutter, require_free_running
from ..hw.planning import Plan, TooSlow, plan, takes_planes
from ..hw.vendor import ice40
from ..model.io.by_name import load_named
from ..model.io.models import load_model
from ..model.model import Model
from ..model.physics.bad_pixels import pixel_mask
from ..model.support.arguments import check_fields
from ..model.support.errors import JotnetError
from .camera import CameraSystem
from .catalog import DEFAULT_BOARD, Board, find_board
from .design import Design
from .links.sensor_port import PLANE_PINS
from .tops.pll import PllSetting


@dataclass(frozen=True, eq=False)
class Target:
    """A board and what to build for it. ``None`` is the board's default.

    ``planes`` and ``bad_pixels`` are as in ``jotnet.hw.plan``, but ``planes`` is on if it can be,
    for a model with a fixed number of them.
    The PLL makes the clock nearest to ``clock_mhz``. Without it, the board's is raised if the rate
    needs that. ``loadable`` keeps weights and tables in RAM. ``most_planes`` is also the planes in
    a sensor's frames; by default those are the model's. A ``free_running`` sensor sends planes
    with no pause. That is the default for a recurrent model on a board with a sensor port.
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

    def __post_init__(self) -> None:
        check_fields(self, load_named)

    @property
    def rate(self) -> float:
        return find_board(self.board).fps if self.fps is None else self.fps

    def design(self, *, fastest: bool = False) -> Design:
        """The smallest core that reaches the rate, or the ``fastest`` one that the chip holds."""
        board = find_board(self.board)
        model = (self.model or load_model(board.model)).with_planes(self.most_planes)
        width = board.width if self.width is None else self.width
        height = board.height if self.height is None else self.height
        free_running = self._is_free_running(board, model)
        most = model.sensor.frames if free_running and model.any_planes else self.most_planes

        def at(mhz: float) -> tuple[Plan, float]:
            mhz = PllSetting.nearest(board.family, board.crystal_mhz, mhz).mhz
            return plan(
                model,
                width=width,
                height=height,
                fps=None if fastest else self.rate * (HEADROOM if free_running else 1),
                clock_mhz=mhz,
                multipliers=board.multipliers - (board.system is CameraSystem and model.any_planes),
                planes=takes_planes(model, self.planes) and not free_running,
                bad_pixels=self.bad_pixels,
                most_planes=most,
                pixels_per_cycle=self.pixels_per_cycle,
                writable_mask=free_running and model.any_planes,
            ), mhz

        try:
            core, mhz = at(board.clock_mhz if self.clock_mhz is None else self.clock_mhz)
        except TooSlow as slow:
            faster = PllSetting.at_least(board.family, board.crystal_mhz, slow.needed_mhz * 1.01)
            if self.clock_mhz is not None or faster > board.fastest_mhz:
                raise
            core, mhz = at(faster)
        if board.family == "ice40" and (wide := core.too_wide_for_ice40()):
            raise JotnetError(
                f"{wide}, and this chip's multipliers take {ice40.MULTIPLIER_BITS}; "
                f"quantize {model.name} to narrower widths"
            )
        bad = pixel_mask(self.bad_pixels, model.sensor, height, width)
        shutter = Shutter(core.frame, PLANE_PINS, model.sensor.frames) if free_running else None
        return Design(model, replace(core, loadable=self.loadable), mhz, bad, shutter=shutter)

    def _is_free_running(self, board: Board, model: Model) -> bool:
        camera, recurrent = board.system is CameraSystem, model.architecture.recurrent
        if recurrent and self.planes:
            raise JotnetError(f"{model.name} takes counts or a free-running sensor, not bursts")
        if self.free_running is None:
            return camera and recurrent and self.planes is None
        if self.free_running and not camera:
            raise JotnetError(f"{self.board} has no sensor port, for a free-running sensor")
        if self.free_running:
            require_free_running(model, self.planes)
        return self.free_running
