"""The ``rtl`` engine: pictures, and cycle counts, from the simulated gateware alone."""

from dataclasses import dataclass

import numpy as np

from ..hw.planning import Plan, plan, relaxed
from ..model import engines
from ..model.bad_pixels import pixel_mask
from ..model.model import Model
from ..model.support.errors import JotnetError, require_choice
from .harness.devices import Device
from .harness.runner import Run, simulate_runs
from .harness.stimuli import as_source

ENGINES = ("float", "fixed", "rtl")
_CYCLES_FOR_A_SMALL_CORE = 100_000


@dataclass(frozen=True, eq=False)
class CoreOutput:
    """Integer pixels, ``(frames, H, W)``, the cycle at each frame's end, and the time taken."""

    pixels: np.ndarray
    frame_ends: list[int]
    seconds: float

    @property
    def cycles_per_pixel(self) -> float:
        """The longest time between the ends of frames, which takes two frames or more."""
        return float(np.diff(self.frame_ends).max() / self.pixels[0].size)


def run_core(
    plan: Plan, counts: np.ndarray, progress: bool = False, chip: str = "ecp5"
) -> CoreOutput:
    """Stream frames of counts, ``(frames, H, W, groups)``, through a core with no pauses."""
    run = Run(Device.core(plan, chip=chip), {plan.datapath.source.name: as_source(plan, counts)})
    recording = simulate_runs([run], progress=progress)[0][plan.datapath.output.name]
    if recording.values.size != counts[..., 0].size:
        raise JotnetError(
            f"the gateware gave {recording.values.size} pixels for {counts[..., 0].size}; "
            "`jotnet verify` can find the stage at fault"
        )
    pixels = recording.values.reshape(counts.shape[:-1])
    return CoreOutput(pixels, recording.frame_ends, recording.seconds)


def reconstruct(
    capture: np.ndarray,
    model: Model,
    *,
    engine: str = "rtl",
    stride: int | None = None,
    bad_pixels: np.ndarray | None = None,
    progress: bool = False,
) -> np.ndarray:
    """As ``jotnet.model.reconstruct``, with the ``rtl`` engine beside ``float`` and ``fixed``."""
    require_choice("the engine", engine, ENGINES)
    counts = model.counts(capture)
    bad = pixel_mask(bad_pixels, model.sensor, *counts.shape[:2])
    return pictures_from_counts(counts[None], model.with_stride(stride), engine, bad, progress)[0]


def pictures_from_counts(
    counts: np.ndarray, model: Model, engine: str, bad: np.ndarray | None, progress: bool
) -> np.ndarray:
    """A picture for each frame of counts, ``(frames, H, W, groups)``."""
    if engine != "rtl":
        return np.stack([engines.from_counts(one, model, engine, bad, progress) for one in counts])
    # A small core compiles sooner, and a wide one is through many pixels sooner.
    fastest = plan(model, width=counts.shape[2], height=counts.shape[1], bad_pixels=bad)
    core = relaxed(fastest, _CYCLES_FOR_A_SMALL_CORE)
    return core.datapath.output.format.real(run_core(core, counts, progress).pixels)
