"""The ``rtl`` engine: pictures, and cycle counts, from the simulated gateware alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..hw.planning import Plan, plan, relaxed
from ..model.engines import cpu, single
from ..model.engines.samples import as_source
from ..model.io.by_name import checked_by_name
from ..model.model import Engine, Model
from ..model.physics.bad_pixels import Mask
from ..model.physics.cfa import Cfa
from ..model.support.arrays import Planes, as_picture
from ..model.support.errors import JotnetError
from .testbench.devices import Device
from .testbench.runner import Run, simulate_runs

_CYCLES_FOR_A_SMALL_CORE = 100_000  # a frame; a core is made no faster than this needs


@dataclass(frozen=True, eq=False)
class CoreOutput:
    """What a simulated core gave: integer ``pixels``, as ``(frames, H, W)`` and any colours.

    ``frame_ends`` has the cycle at each frame's end, and ``seconds`` is the simulator's time.
    A recurrent core also gives ``states``, in the same shape.
    """

    pixels: np.ndarray
    frame_ends: list[int]
    seconds: float
    states: np.ndarray | None = None

    @property
    def cycles_per_pixel(self) -> float:
        """The longest time between the ends of frames, which takes two frames or more."""
        return float(np.diff(self.frame_ends).max() / math.prod(self.pixels.shape[1:3]))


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
    device = replace(Device.core(plan, chip=chip), looped=True)
    run = Run(device, _core_sources(plan, counts, planes, history))
    (logs,) = simulate_runs([run], progress=progress)

    shape = counts.shape[:-1]
    sinks = [logs[wire.name] for wire in plan.datapath.sinks]
    for wire, sink in zip(plan.datapath.sinks, sinks, strict=True):
        expected = math.prod(shape) * wire.length
        if sink.values.size != expected:
            raise JotnetError(
                f"the gateware gave {sink.values.size} pixels for {expected}; "
                "`jotnet verify` can find the stage that fails"
            )
    pixels = sinks[0]
    states = sinks[1].values.reshape(shape) if len(sinks) > 1 else None
    pictures = as_picture(pixels.values.reshape(*shape, -1))
    return CoreOutput(pictures, pixels.frame_ends, pixels.seconds, states)


def _core_sources(
    plan: Plan, counts: np.ndarray, planes: int | Sequence[int] | None, history: np.ndarray | None
) -> dict[str, np.ndarray]:
    """Arrange the frames that each of a core's inputs gets."""
    datapath = plan.datapath
    sources = {}
    planes_by_frame = None
    if datapath.setting:
        planes_by_frame = np.broadcast_to(planes or datapath.setting.format.high, len(counts))
        sources[datapath.setting.name] = planes_by_frame.reshape(-1, 1, 1, 1)
    sources[datapath.source.name] = as_source(datapath.source, plan.frame, counts, planes_by_frame)
    if datapath.history:
        if history is None:
            history = np.zeros(counts.shape[1:-1], np.int64)
        sources[datapath.history.name] = history[None, ..., None]
    return sources


class RtlEngine(Engine):
    """Runs a model as gateware in Verilator."""

    name = "rtl"
    chunk_jots = 2**24  # starting a simulator takes time

    def follow(
        self,
        counts: np.ndarray,
        model: Model,
        history: np.ndarray | None,
        bad: Mask,
        progress: bool,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        # A small core compiles sooner, and a wide one is through many pixels sooner.
        fastest = plan(model, width=counts.shape[2], height=counts.shape[1], bad_pixels=bad)
        core = relaxed(fastest, _CYCLES_FOR_A_SMALL_CORE)
        output = run_core(core, counts, progress, planes=model.sensor.frames, history=history)
        state = None if output.states is None else output.states[-1]
        return core.datapath.output.format.real(output.pixels), state


RTL = RtlEngine()
ENGINES = (*cpu.CPU_ENGINES, RTL)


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
    cfa: Cfa | None = None,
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
        cfa=cfa,
        progress=progress,
    )
