"""A datapath as one compiled program. It gives exactly the integers of the stages' own models."""

import math
import threading
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..fixed import stages
from ..fixed.datapath import Datapath, run_stages
from ..fixed.wires import Frame, FrameWire, Wire
from ..support.arrays import as_picture
from ..support.threads import free_cores, map_threads
from .code import Function
from .float_products import DECLARATIONS
from .kernels import write_kernel
from .machine import aligned_empty, compiled
from .masks import Masking
from .memo import memo_entries, write_memoized
from .rows import PADDING, PARAMETERS, Kernel, sizes
from .schedule import Band, Schedule

_BAND_SAMPLES = 2**22  # counts in a band, which bounds its memory
_FEWEST_ROWS = 128  # in a band, because it makes again the rows that it shares with its neighbours
_FEWEST_PIXELS = 2**15  # in a frame that repays starting threads
_SPARE_WORDS = 4 * PADDING  # because kernels read a little past the end
_SETTINGS_KEPT = 4  # numbers of planes, each with its constants and its remembered results

# These read only a frame's sources, and are quick in NumPy.
_NOT_COMPILED = (stages.Constants, stages.Mark, stages.Fill, stages.Filters)


class Program:
    """Runs a datapath as machine code, on frames of any size."""

    def __init__(self, datapath: Datapath) -> None:
        self.datapath = datapath
        marks = [one for one in datapath.stages if isinstance(one, stages.Mark)]
        self._maskings = [Masking(datapath, mark) for mark in marks]
        self._stages = [one for one in datapath.stages if not isinstance(one, _NOT_COMPILED)]
        data = bytearray()
        parts = [DECLARATIONS]
        self._memo_words = 0
        for number, stage in enumerate(self._stages):
            kernel = Kernel(f"stage{number}", data, datapath.grid)
            if memo_entries(stage):
                write_memoized(stage, kernel, self._memo_words)
                self._memo_words += memo_entries(stage)
            else:
                write_kernel(stage, kernel)
            parts.append(str(kernel))
        parts.append(str(_driver(len(self._stages))))
        self._main = compiled("".join(parts))
        self._data = np.frombuffer(data, np.uint8)
        self._schedule = lru_cache(64)(self._new_schedule)
        self._prepared = lru_cache(_SETTINGS_KEPT)(self._prepare)
        self._filters = lru_cache(1)(self._filter_codes)
        self._lock = threading.Lock()  # so that threads do not all make the same schedule

    def _new_schedule(self, frame: Frame, rows: range) -> Schedule:
        return Schedule(self._stages, self.datapath.sinks, frame, rows)

    def _prepare(self, planes: int | None) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Give the constants of a number of planes, and empty tables for results under them."""
        datapath = self.datapath
        sources = datapath.inputs(np.zeros((1, 1, 1), int), planes)
        per_frame = [stage for stage in datapath.stages if isinstance(stage, stages.Constants)]
        constants = dict(run_stages(per_frame, datapath.frame(1, 1), sources))
        return constants, np.zeros(self._memo_words, np.int32)

    def _filter_codes(self, frame: Frame) -> dict[str, np.ndarray]:
        filters = [stage for stage in self.datapath.stages if isinstance(stage, stages.Filters)]
        return {stage.name: stage.run(frame).astype(np.uint8) for stage in filters}

    def run(
        self,
        sources: dict[str, np.ndarray],
        progress: bool = False,
        picture: np.ndarray | None = None,
    ) -> list[np.ndarray]:
        """Compute one frame of each of the datapath's sinks, as a picture, in bands on free cores.

        If there is a ``picture`` of floats, the first sink's real values go straight into it.
        """
        counts = sources[self.datapath.source.name]
        frame = self.datapath.frame(*counts.shape[:2])
        results = [as_picture(np.empty(frame.shape(one), np.int64)) for one in self.datapath.sinks]
        if picture is not None:
            results[0] = picture
        main = self._main
        if main is None:
            self._run_in_numpy(frame, sources, results)
            return results
        setting = self.datapath.setting
        constants, memos = self._prepared(sources[setting.name].item() if setting else None)
        signals = sources | constants
        for masking in self._maskings:
            signals |= masking.signals(sources)
        signals |= self._filters(frame)

        def run_band(rows: range) -> None:
            with self._lock:
                schedule = self._schedule(frame, rows)
            memory = aligned_empty((schedule.size + _SPARE_WORDS,), np.int32)
            for band in schedule.inputs:
                _copy_in(signals[band.wire.name], band, memory, frame.width)
            step_count, step_length = schedule.steps.shape
            main(memory, self._data, memos, sizes(frame), schedule.steps, step_count, step_length)
            for result, band in zip(results, schedule.outputs, strict=True):
                integers = band.view(memory, frame.width)
                _copy_out(integers, band.wire, result[rows.start : rows.stop])

        map_threads(run_band, _bands(frame, counts.size), "reconstructing", progress)
        return results

    def _run_in_numpy(
        self, frame: Frame, sources: dict[str, np.ndarray], results: list[np.ndarray]
    ) -> None:
        sinks = self.datapath.sinks
        by_name = {wire.name: number for number, wire in enumerate(sinks)}
        for name, integers in run_stages(self.datapath.stages, frame, sources):
            if name in by_name:
                _copy_out(integers, sinks[by_name[name]], results[by_name[name]])


def _copy_out(integers: np.ndarray, wire: Wire, result: np.ndarray) -> None:
    """Copy some rows of a sink. A result of floats takes their real values."""
    if result.dtype.kind == "f":
        np.multiply(as_picture(integers), wire.format.real(1), out=result)
    else:
        result[:] = as_picture(integers)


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
