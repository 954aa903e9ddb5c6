"""All that the gateware of one build depends on."""

from dataclasses import dataclass

import numpy as np

from ..hw.planning import Plan
from ..model.model import Model


@dataclass(frozen=True, eq=False)
class Design:
    """``timeout`` is the cycles after which a silent host or sensor gives up the core.

    The built-in capture may take ``demo_blocks`` block RAMs.
    """

    model: Model
    plan: Plan
    clock_mhz: float
    bad: np.ndarray | None = None
    timeout: int = 2**29
    demo_blocks: int = 12
