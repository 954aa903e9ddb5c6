"""A sensor that sends frames of counts to a camera's pins, and never pauses."""

import numpy as np

from ...model.engines.cpu import FIXED
from ...model.support.errors import JotnetError
from ..camera import CameraSystem
from ..design import Design
from .free_running import DATA_SHIFT, START, VALID, await_pictures, camera_simulator, lost_any

_MARGIN = 0.99  # of the slowest part's rate, so that it catches up after a delay
_STEP = 0.97  # each rate that is tried, as a share of the one before
_TRIES = 4
_WAKING_SECONDS = 300e-6  # in which the SDRAM starts


def sustained_fps(design: Design, counts: np.ndarray, core_fps: float, progress: bool) -> float:
    """Find frames a second at which a whole simulated board loses no pixel of some ``counts``.

    They are ``(frames, H, W, 1)``. Every picture must equal the fixed-point model's.
    """
    links = CameraSystem.link_rates(design)
    highest = _MARGIN * min(core_fps, links["sdram"], links["sensor"])
    words = counts.reshape(len(counts), -1).astype(np.uint64) << DATA_SHIFT | VALID
    words[:, 0] |= START
    sim = camera_simulator(design, progress)
    try:
        for attempt in range(_TRIES):
            fps = highest * _STEP**attempt
            sim.power_up()
            sim.record_pictures()
            sim.mhz["sensor"] = fps * words.shape[1] / 1e6
            sim.run(round(_WAKING_SECONDS * design.clock_mhz * 1e6), "sync", {})
            for frame in words:
                sim.run(len(frame), "sensor", {"sensor": frame})
            sim.run(2, "sensor", {"sensor": np.zeros(1)})  # or the last word would stay valid
            if not lost_any(sim, len(counts)):
                _require_exact(design, counts, await_pictures(sim, len(counts)))
                return fps
    finally:
        sim.close()
    raise JotnetError(f"in simulation the board loses pixels even at {fps:.2f} frames/s")


def _require_exact(design: Design, counts: np.ndarray, pixels: np.ndarray) -> None:
    pictures = design.plan.datapath.output.format.real(pixels)
    if not np.array_equal(pictures, FIXED.run(counts, design.model, design.bad)):
        raise JotnetError("in simulation the board's pictures differ from the fixed-point model's")
