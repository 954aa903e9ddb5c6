"""A datapath as one compiled program. It gives exactly the integers of the stages' own models."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..fixed import stages
from ..fixed.datapath import Datapath, run_stages
from ..fixed.wires import Frame, FrameWire
from ..support.threads import free_cores, map_threads
from .code import Function
from .kernels import write_kernel
from .machine import compiled
from .products import DECLARATIONS
from .rows import PADDING, PARAMETERS, Kernel, sizes
from .schedule import Schedule

_BAND_SAMPLES, _FEWEST_ROWS, _FEWEST_PIXELS = 2**22, 128, 2**15
# These read only a frame's sources, and are quick in NumPy.
_BEFOREHAND = stages.Constants, stages.Mark, stages.Fill


class Program:
    def __init__(self, datapath: Datapath) -> None:
        self.datapath, data = datapath, bytearray()
        self._before = [s for s in datapath.stages if isinstance(s, _BEFOREHAND)]
        self._stages = [s for s in datapath.stages if not isinstance(s, _BEFOREHAND)]
        kernels = [Kernel(f"stage{n}", data, datapath.grid) for n in range(len(self._stages))]
        for stage, kernel in zip(self._stages, kernels, strict=True):
            write_kernel(stage, kernel)
        self._main = compiled("".join(map(str, [DECLARATIONS, *kernels, _driver(len(kernels))])))
        self._data = np.frombuffer(data, np.uint8)
        self._schedule = lru_cache(64)(self._new_schedule)

    def _new_schedule(self, frame: Frame, rows: range) -> Schedule:
        return Schedule(self._stages, self.datapath.sinks, frame, rows)

    def run(self, sources: dict[str, np.ndarray], progress: bool = False) -> list[np.ndarray]:
        """One frame of each of the datapath's sinks, ``(H, W)``. Free cores each take a band."""
        counts = sources[self.datapath.source.name]
        frame = self.datapath.frame(*counts.shape[:2])
        main = self._main
        if main is None:
            return self._run_in_numpy(frame, sources)
        signals = dict(sources)
        for stage in self._before:
            signals[stage.name] = stage.run(frame, *(signals[wire.name] for wire in stage.inputs))
        shape = frame.height, frame.width
        results = [np.empty(shape, np.int64) for _ in self.datapath.sinks]

        def run_band(rows: range) -> None:
            schedule = self._schedule(frame, rows)
            memory = _aligned(schedule.size)
            for band in schedule.inputs:
                values, format = signals[band.wire.name], band.wire.format
                values = values[band.rows.start : band.rows.stop]
                if values.min() < format.low or values.max() > format.high:
                    values = values.astype(np.int64).clip(format.low, format.high)
                if isinstance(band.wire, FrameWire):
                    memory[band.place(0) :][: band.wire.length] = values.ravel()
                else:
                    band.view(memory, frame.width)[:] = values
            main(memory, self._data, sizes(frame), schedule.steps, *schedule.steps.shape)
            for result, band in zip(results, schedule.outputs, strict=True):
                result[rows.start : rows.stop] = band.view(memory, frame.width)[..., 0]

        map_threads(run_band, _bands(frame, counts.size), "reconstructing", progress)
        return results

    def _run_in_numpy(self, frame: Frame, sources: dict[str, np.ndarray]) -> list[np.ndarray]:
        names = [wire.name for wire in self.datapath.sinks]
        signals = run_stages(self.datapath.stages, frame, sources)
        sinks = {name: values for name, values in signals if name in names}
        return [sinks[name][..., 0] for name in names]


def _bands(frame: Frame, samples: int) -> list[range]:
    """Each band makes again the rows that it shares with its neighbours, so they are few."""
    cores = free_cores() if frame.pixels >= _FEWEST_PIXELS else 1
    count = min(-(-samples // _BAND_SAMPLES // cores) * cores, max(frame.height // _FEWEST_ROWS, 1))
    return [range(*ends) for ends in pairwise(n * frame.height // count for n in range(count + 1))]


def _aligned(size: int) -> np.ndarray:
    """So that no vector straddles two lines of the cache. Kernels read a little past the end."""
    memory = np.empty(size + 4 * PADDING, np.int32)
    return memory[-memory.ctypes.data % 64 // 4 :]


def _driver(kernels: int) -> Function:
    f = Function("main", f"{PARAMETERS}, i64 %steps, i64 %length")
    with f.loop("%steps") as step:
        first = f.address("%rows", "i64", f.index(step, "%length"))
        rows, cases = (
            f.address(first, "i64", 1),
            (f"i64 {n}, label %call{n}" for n in range(kernels)),
        )
        f.do(f"switch i64 {f.load('i64', first)}, label %next [{' '.join(cases)}]")
        for n in range(kernels):
            call = f"call void @stage{n}({PARAMETERS.replace('%rows', rows)})"
            f.do(f"call{n}:\n{call}\nbr label %next")
        f.do("next:")
    return f
