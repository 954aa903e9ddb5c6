"""Checking a board bit for bit against the fixed-point model."""

from dataclasses import dataclass

import numpy as np

from ...model.engines.cpu import FIXED
from ...model.engines.samples import sample_counts
from ...model.io.by_name import checked_by_name
from ...model.model import Model
from ...model.physics.cfa import Cfa
from ...model.support.seeds import seeded
from .connection import Connection
from .status import Status


@dataclass(frozen=True)
class SelfTest:
    """Holds a self-test's result.

    ``mismatches`` counts the wrong pixels of each kind of frame. The rate is through the link.
    """

    model: str
    status: Status
    mismatches: dict[str, int]
    frames_per_second: float

    @property
    def passed(self) -> bool:
        return not any(self.mismatches.values())


@checked_by_name
def selftest(
    board: Connection,
    model: Model | None = None,
    *,
    bad_pixels: np.ndarray | None = None,
    cfa: Cfa | None = None,
    seed: int = 0,
    progress: bool = False,
) -> SelfTest:
    """Send a photograph and all-zero, all-one and random bits, and compare the pixels.

    By default the model is the shipped one that the board holds. ``cfa`` is the build's filter.
    """
    model = board.shipped_model(cfa) if model is None else model.with_cfa(cfa)
    board.load(model)
    status = board.status()
    planes = model.sensor.frames
    if status.most_planes:
        planes = min(planes, status.most_planes)
    model = model.with_planes(planes)
    bad = model.mask(bad_pixels, status.height, status.width)
    frame = model.quantized().frame(status.height, status.width)
    samples = sample_counts(model, frame, seeded(seed))
    counts = np.stack(list(samples.values()))

    port = board._link.port
    began = port.now()
    pictures = board.run(counts, model, bad, progress)
    rate = len(samples) / (port.now() - began)

    differs = pictures != FIXED.run(counts, model, bad)
    wrong = np.count_nonzero(differs.reshape(*counts.shape[:3], -1).any(axis=-1), axis=(1, 2))
    mismatches = dict(zip(samples, wrong.tolist(), strict=True))
    return SelfTest(model.name, board.status(), mismatches, rate)
