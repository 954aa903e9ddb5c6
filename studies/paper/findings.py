"""What an experiment is given, and what it gives back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

LABELS = {
    "mlnet": "MLNet, fixed point",
    "fista": "FISTA",
    "fista-overlap": "FISTA, stride 4",
    "ista": "ISTA",
    "ml": "Unregularised ML",
    "binned": "Binned ML",
    "blur": "Binned ML, best blur",
    "bm3d": "Stabilised BM3D",
    "bm3d-paper": "The paper's BM3D",
}


@dataclass(frozen=True, eq=False)
class Setup:
    """An experiment's picture, from 0 to 1, the path of its plot, and how hard it works."""

    picture: np.ndarray
    plot: Path
    iterations: int
    bm3d: bool
    seed: int
    progress: bool


@dataclass(frozen=True)
class Finding:
    """A quantity as the paper prints it, and as measured here."""

    what: str
    paper: str
    ours: str


Outcome = tuple[list[Finding], dict[str, Any]]
"""The findings, and the data behind the plot."""
