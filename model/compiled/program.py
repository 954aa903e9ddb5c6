"""A datapath as one compiled program. It gives exactly the integers of the stages' own models."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..fixed import stages
from ..fixed.datapath import Datapath, run_stages
from ..fixed.wires import Frame, FrameWire
from ..support.threads import free_cores, map_threads
from .code import Function
from .kernels import write_kernel
from .machine import CACHE_LINE_BYTES, compiled
from .products import declarations
from .rows import PADDING, PARAMETERS, Kernel, sizes
from .schedule import Band, Schedule

_BAND_SAMPLES = 2**22  # counts in a band, which bounds its memory
_FEWEST_ROWS = 128  # in a band, because it makes again the rows that it shares with its neighbours
_FEWEST_PIXELS = 2**15  # in a frame that repays starting threads

# These read only a frame's sources, and are quick in NumPy.
_NOT_COMPILED = (stages.Constants, stages.Mark, stages.Fill)


class Program:
    """Runs a datapath as machine code, on frames of any size."""

    def __init__(self, datapath: Datapath) -> None:
        self.datapath = datapath
        self._numpy_stages = [one for one in datapath.stages if isinstance(one, _NOT_COMPILED)]
        self._stages = [one for one in datapath.stages if not isinstance(one, _NOT_COMPILED)]
        data = bytearray()
        parts = [declarations()]
        for number, stage in enumerate(self._stages):
            kernel = Kernel(f"stage{number}", data, datapath.grid)
            write_kernel(stage, kernel)
            parts.append(str(kernel))
        parts.append(str(_driver(len(self._stages))))
        self._main = compiled("".join(parts))
        self._data = np.frombuffer(data, np.uint8)
        self._schedule = lru_cache(64)(self._new_schedule)

    def _new_schedule(self, frame: Frame, rows: range) -> Schedule:
        return Schedule(self._stages, self.datapath.sinks, frame, rows)

    def run(self, sources: dict[str, np.ndarray], progress: bool = False) -> list[np.ndarray]:
        """Compute one frame of each of the datapath's sinks, ``(H, W)``, in bands on free cores."""
        counts = sources[self.datapath.source.name]
        frame = self.datapath.frame(*counts.shape[:2])
        main = self._main
        if main is None:
            return self._run_in_numpy(frame, sources)
        signals = dict(sources)
        for stage in self._numpy_stages:
            operands = [signals[wire.name] for wire in stage.inputs]
            signals[stage.name] = stage.run(frame, *operands)
        results = [np.empty((frame.height, frame.width), np.int64) for _ in self.datapath.sinks]

        def run_band(rows: range) -> None:
            schedule = self._schedule(frame, rows)
            memory = _aligned_memory(schedule.size)
            for band in schedule.inputs:
                _copy_in(signals[band.wire.name], band, memory, frame.width)
            step_count, step_length = schedule.steps.shape
            main(memory, self._data, sizes(frame), schedule.steps, step_count, step_length)
            for result, band in zip(results, schedule.outputs, strict=True):
                result[rows.start : rows.stop] = band.view(memory, frame.width)[..., 0]

        map_threads(run_band, _bands(frame, counts.size), "reconstructing", progress)
        return results

    def _run_in_numpy(self, frame: Frame, sources: dict[str, np.ndarray]) -> list[np.ndarray]:
        names = [wire.name for wire in self.datapath.sinks]
        signals = run_stages(self.datapath.stages, frame, sources)
        sinks = {name: values for name, values in signals if name in names}
        return [sinks[name][..., 0] for name in names]


def _copy_in(signal: np.ndarray, band: Band, memory: np.ndarray, width: int) -> None:
    """Put a band of a signal in its place, saturated, because kernels rely on its format."""
    format = band.wire.format
    values = signal[band.rows.start : band.rows.stop]
    if values.min() < format.low or values.max() > format.high:
        values = values.astype(np.int64).clip(format.low, format.high)
    if isinstance(band.wire, FrameWire):
        start = band.place(0)
        memory[start : start + band.wire.length] = values.ravel()
    else:
        band.view(memory, width)[:] = values


def _bands(frame: Frame, samples: int) -> list[range]:
    """Split a frame's rows into bands, as many for each core where the frame is high enough."""
    cores = free_cores() if frame.pixels >= _FEWEST_PIXELS else 1
    bands_per_core = math.ceil(samples / (_BAND_SAMPLES * cores))
    most_bands = max(frame.height // _FEWEST_ROWS, 1)
    count = min(bands_per_core * cores, most_bands)
    edges = [number * frame.height // count for number in range(count + 1)]
    return [range(top, bottom) for top, bottom in pairwise(edges)]


def _aligned_memory(size: int) -> np.ndarray:
    """Allocate words so that no vector straddles two cache lines."""
    spare = 4 * PADDING  # for the alignment, and because kernels read a little past the end
    memory = np.empty(size + spare, np.int32)
    skipped_bytes = -memory.ctypes.data % CACHE_LINE_BYTES
    return memory[skipped_bytes // memory.itemsize :]


def _driver(kernels: int) -> Function:
    """Write ``main``, which calls a kernel for each row of a schedule's table of steps."""
    code = Function("main", f"{PARAMETERS}, i64 %steps, i64 %length")
    with code.loop("%steps") as step:
        entry = code.address("%rows", "i64", code.index(step, "%length"))
        places = code.address(entry, "i64", 1)
        chosen = code.load("i64", entry)
        cases = " ".join(f"i64 {number}, label %call{number}" for number in range(kernels))
        code.emit(f"switch i64 {chosen}, label %next [{cases}]")
        arguments = PARAMETERS.replace("%rows", places)
        for number in range(kernels):
            code.label(f"call{number}")
            code.emit(f"call void @stage{number}({arguments})")
            code.jump("next")
        code.label("next")
    return code
