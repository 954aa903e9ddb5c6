"""The ``rtl`` engine: pictures, and cycle counts, from the simulated gateware alone."""

from dataclasses import dataclass

import numpy as np

from ..hw.planning import Plan, plan, relaxed
from ..model import engines
from ..model.errors import JotnetError
from ..model.model import Model
from .devices import Device
from .runner import Run, simulate_runs

ENGINES = ("float", "fixed", "rtl")


@dataclass(frozen=True, eq=False)
class CoreOutput:
    """Integer pixels, ``(frames, H, W)``, and the cycle in which each frame ended."""

    pixels: np.ndarray
    frame_ends: list[int]

    @property
    def cycles_per_pixel(self) -> float:
        """The longest time between the ends of frames, which takes two frames or more."""
        return float(np.diff(self.frame_ends).max() / self.pixels[0].size)


def run_core(plan: Plan, counts: np.ndarray, progress: bool = False) -> CoreOutput:
    """Stream frames of counts, ``(frames, H, W, groups)``, through a core with no pauses."""
    run = Run(Device.core(plan), {plan.datapath.counts.name: counts})
    recording = simulate_runs([run], progress=progress)[0][plan.datapath.output.name]
    if recording.values.size != counts[..., 0].size:
        raise JotnetError(
            f"the gateware gave {recording.values.size} pixels for {counts[..., 0].size}; "
            "`jotnet verify` can find the stage at fault"
        )
    return CoreOutput(recording.values.reshape(counts.shape[:-1]), recording.frame_ends)


def reconstruct(
    capture: np.ndarray, model: Model, *, engine: str = "rtl", progress: bool = False
) -> np.ndarray:
    """The picture in photons per jot per frame, by the ``float``, ``fixed`` or ``rtl`` engine."""
    if engine not in ENGINES:
        raise JotnetError(f"the engine is {engine!r}; expected one of {', '.join(ENGINES)}")
    if engine != "rtl":
        return engines.reconstruct(capture, model, engine=engine)
    counts = model.counts(capture)
    # A small core compiles sooner, and a wide one is through a large picture sooner.
    core = relaxed(model, plan(model, width=counts.shape[1], height=counts.shape[0]), 100_000)
    return core.datapath.output.format.real(run_core(core, counts[None], progress).pixels[0])
