"""The ``rtl`` engine: pictures, and cycle counts, from the simulated gateware alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..hw.planning import Plan, plan, relaxed
from ..model.engines import cpu, single
from ..model.engines.samples import as_source
from ..model.io.by_name import checked_by_name
from ..model.model import Engine, Model
from ..model.physics.bad_pixels import Mask
from ..model.support.arrays import Planes
from ..model.support.errors import JotnetError
from .testbench.devices import Device
from .testbench.runner import Run, simulate_runs

_CYCLES_FOR_A_SMALL_CORE = 100_000


@dataclass(frozen=True, eq=False)
class CoreOutput:
    """Integer pixels, ``(frames, H, W)``, the cycle at each frame's end, and the time taken.

    A recurrent core also gives ``states``, in the same shape.
    """

    pixels: np.ndarray
    frame_ends: list[int]
    seconds: float
    states: np.ndarray | None = None

    @property
    def cycles_per_pixel(self) -> float:
        """The longest time between the ends of frames, which takes two frames or more."""
        return float(np.diff(self.frame_ends).max() / self.pixels[0].size)


def run_core(
    plan: Plan,
    counts: np.ndarray,
    progress: bool = False,
    chip: str = "ecp5",
    planes: int | Sequence[int] | None = None,
    history: np.ndarray | None = None,
) -> CoreOutput:
    """Stream frames of counts, ``(frames, H, W, groups)``, through a core with no pauses.

    ``planes``, for all frames or for each, is for a core that has that setting. A recurrent one
    takes each state back as the next frame's history, after a first ``history`` or none.
    """
    datapath, shape = plan.datapath, counts.shape[:-1]
    source, setting = datapath.source, datapath.setting
    each = np.broadcast_to(planes or setting.format.high, len(counts)) if setting else None
    sources = {source.name: as_source(source, plan.frame, counts, each)}
    if setting and each is not None:
        sources[setting.name] = each.reshape(-1, 1, 1, 1)
    if datapath.history:
        first = np.zeros(shape[1:], np.int64) if history is None else history
        sources[datapath.history.name] = first[None, ..., None]
    run = Run(replace(Device.core(plan, chip=chip), looped=True), sources)
    recordings = simulate_runs([run], progress=progress)[0]
    pixels, *states = sinks = [recordings[wire.name] for wire in datapath.sinks]
    if short := [sink.values.size for sink in sinks if sink.values.size != counts[..., 0].size]:
        raise JotnetError(
            f"the gateware gave {short[0]} pixels for {counts[..., 0].size}; "
            "`jotnet verify` can find the stage that fails"
        )
    kept = (state.values.reshape(shape) for state in states)
    return CoreOutput(pixels.values.reshape(shape), pixels.frame_ends, pixels.seconds, *kept)


class RtlEngine(Engine):
    name, chunk_jots = "rtl", 2**24  # starting a simulator takes time

    def follow(
        self, counts: np.ndarray, model: Model, history: Any, bad: Mask, progress: bool
    ) -> tuple[np.ndarray, Any]:
        # A small core compiles sooner, and a wide one is through many pixels sooner.
        fastest = plan(model, width=counts.shape[2], height=counts.shape[1], bad_pixels=bad)
        core = relaxed(fastest, _CYCLES_FOR_A_SMALL_CORE)
        output = run_core(core, counts, progress, planes=model.sensor.frames, history=history)
        state = None if output.states is None else output.states[-1]
        return core.datapath.output.format.real(output.pixels), state


ENGINES = (*cpu.CPU_ENGINES, RTL := RtlEngine())


@checked_by_name
def reconstruct(
    capture: Planes,
    model: Model,
    *,
    engine: str | Engine = RTL.name,
    planes: int | None = None,
    summed: int | None = None,
    stride: int | None = None,
    bad_pixels: Mask = None,
    progress: bool = False,
) -> np.ndarray:
    """Make one picture as ``jotnet.model.reconstruct`` does, but by default on ``rtl``."""
    return single.reconstruct(
        capture,
        model,
        engine=engine,
        planes=planes,
        summed=summed,
        stride=stride,
        bad_pixels=bad_pixels,
        progress=progress,
    )
