"""All that the gateware of one build depends on."""

from copy import copy
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..hw.planning import Plan
from ..hw.sensor.shutter import Shutter
from ..model.model import Model
from .links.screen import Placement


@dataclass(frozen=True, eq=False)
class Design:
    """Holds all that the gateware of one build depends on.

    ``bad`` is the bad-pixel mask. After ``timeout`` cycles a silent host or sensor gives up the
    core. The built-in capture may take ``demo_blocks`` block RAMs. A sensor with a ``shutter`` is
    free-running. A memory that would fill its block RAMs with up to ``sparsest_block`` bits each
    goes into logic.
    """

    model: Model
    plan: Plan
    clock_mhz: float
    bad: np.ndarray | None = None
    timeout: int = 2**29
    demo_blocks: int = 12
    shutter: Shutter | None = None
    sparsest_block: float = 0

    @property
    def sums_planes(self) -> bool:
        """Whether the gateware sums bit-planes, which takes a counter for every pixel."""
        return bool(self.plan.startup_cycles or self.shutter)

    @property
    def placement(self) -> Placement:
        """Where its pictures lie on a screen."""
        return Placement.of(self.plan.frame, self.model.architecture.colour)

    @property
    def is_crowded(self) -> bool:
        """Whether the design had to shrink to fit its chip, so synthesis should favour area."""
        return self.plan.compact or self.sparsest_block > 0

    def fitted(self, platform: Any) -> Any:
        """Copy a board's or a chip's platform, and give the copy this ``sparsest_block``."""
        platform = copy(platform or SimpleNamespace())
        platform.sparsest_block = self.sparsest_block
        return platform
