"""All that the gateware of one build depends on."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..hw.accumulator import Shutter
from ..hw.planning import Plan
from ..model.model import Model


@dataclass(frozen=True, eq=False)
class Design:
    """``timeout`` is the cycles after which a silent host or sensor gives up the core.

    The built-in capture may take ``demo_blocks`` block RAMs. A sensor with a ``shutter`` is
    free-running.
    """

    model: Model
    plan: Plan
    clock_mhz: float
    bad: np.ndarray | None = None
    timeout: int = 2**29
    demo_blocks: int = 12
    shutter: Shutter | None = None
    sparsest_block: float = 0

    def fitted(self, platform: Any) -> Any:
        """The platform, told to keep memories in logic up to ``sparsest_block`` bits a block."""
        platform = copy(platform)
        platform.sparsest_block = self.sparsest_block
        return platform
