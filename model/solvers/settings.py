"""What a user can set in the iterative solvers."""

from dataclasses import dataclass

import numpy as np

from ..support.arguments import check_fields
from ..support.errors import require_choice, require_number, require_whole

METHODS = ("fista", "ista", "ml", "binned", "blur", "bm3d", "bm3d-paper")
STEP_RULES = ("backtrack", "fixed", "reset")
STARTS = ("zero", "binned")


@dataclass(frozen=True, eq=False)
class Solver:
    """Settings of ISTA and FISTA; ML uses only ``iterations``. ``None`` suits the sensor.

    ``step_rule`` is ``backtrack``, ``fixed``, or ``reset``: backtracking that returns to the first
    ``step`` every five iterations. A ``stride`` below the patch's side overlaps and averages.
    """

    iterations: int = 300
    stride: int | None = None
    dictionary: np.ndarray | None = None
    mu: float | None = None
    rho_scale: float | None = None
    step_rule: str = "backtrack"
    step: float | None = None
    start: str | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        require_whole("iterations", self.iterations, 1, 10**6)
        require_choice("the step rule", self.step_rule, STEP_RULES)
        if self.start is not None:
            require_choice("the start", self.start, STARTS)
        if self.stride is not None:
            require_whole("stride", self.stride, 1, 16)
        for name, lowest in (("mu", 0), ("rho_scale", 1e-6), ("step", 1e-20)):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), lowest, 1e7)
