"""What a user asks to have built, and the design that comes of it."""

from dataclasses import dataclass, replace

import numpy as np

from ..hw.planning import plan, takes_planes
from ..hw.vendor import ice40
from ..model.io.models import load_model
from ..model.model import Model
from ..model.physics.bad_pixels import pixel_mask
from ..model.support.arrays import make_plain
from ..model.support.errors import JotnetError
from .catalog import DEFAULT_BOARD, find_board
from .design import Design
from .tops.pll import PllSetting


@dataclass(frozen=True, eq=False)
class Target:
    """A board and what to build for it. ``None`` is the board's default.

    ``planes`` and ``bad_pixels`` are as in ``jotnet.hw.plan``, but ``planes`` is on if it can be,
    for a model with a fixed number of them.
    The PLL makes the clock nearest to ``clock_mhz``. ``loadable`` keeps weights and tables in RAM.
    ``most_planes`` is also the planes in a sensor's frames; by default those are the model's.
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

    def __post_init__(self) -> None:
        make_plain(self)

    @property
    def rate(self) -> float:
        return find_board(self.board).fps if self.fps is None else self.fps

    def design(self, *, fastest: bool = False) -> Design:
        """The smallest core that reaches the rate, or the ``fastest`` one that the chip holds."""
        board = find_board(self.board)
        model = (self.model or load_model(board.model)).with_planes(self.most_planes)
        width = board.width if self.width is None else self.width
        height = board.height if self.height is None else self.height
        mhz = board.clock_mhz if self.clock_mhz is None else self.clock_mhz
        mhz = PllSetting.nearest(board.family, board.crystal_mhz, mhz).mhz
        core = plan(
            model,
            width=width,
            height=height,
            fps=None if fastest else self.rate,
            clock_mhz=mhz,
            multipliers=board.multipliers,
            planes=takes_planes(model, self.planes),
            bad_pixels=self.bad_pixels,
            most_planes=self.most_planes,
        )
        if board.family == "ice40" and (wide := core.too_wide_for_ice40()):
            raise JotnetError(
                f"{wide}, and this chip's multipliers take {ice40.MULTIPLIER_BITS}; "
                f"quantize {model.name} to narrower widths"
            )
        bad = pixel_mask(self.bad_pixels, model.sensor, height, width)
        return Design(model, replace(core, loadable=self.loadable), mhz, bad)
