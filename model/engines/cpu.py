"""The ``float`` and ``fixed`` engines."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..compiled.program import Program
from ..fixed.datapath import Datapath
from ..fixed.front_end import with_bad_pixels
from ..model import Engine, Model
from ..network.mlnet import advance, forward
from ..physics.bad_pixels import Mask
from ..support.threads import map_threads

_BAND_SAMPLES = 2**21


class _CpuEngine(Engine):
    def follow(
        self, counts: np.ndarray, model: Model, history: Any, bad: Mask, progress: bool
    ) -> tuple[np.ndarray, Any]:
        pictures = np.empty(counts.shape[:-1])
        for picture, frame in zip(pictures, counts, strict=True):
            picture[:], history = self._frame(frame, model, history, bad, progress)
        return pictures, history

    def _frame(
        self, counts: np.ndarray, model: Model, history: Any, bad: Mask, progress: bool
    ) -> tuple[np.ndarray, Any]:
        raise NotImplementedError


class FloatEngine(_CpuEngine):
    name = "float"

    def _frame(
        self, counts: np.ndarray, model: Model, history: Any, bad: Mask, progress: bool
    ) -> tuple[np.ndarray, Any]:
        # A bad pixel's stand-in may lie any distance above it.
        if bad is not None or model.architecture.recurrent:
            return advance(model.network, counts, None, history, bad=bad)
        return self._in_bands(counts, model, progress), None

    def _in_bands(self, counts: np.ndarray, model: Model, progress: bool) -> np.ndarray:
        """The same picture, in bounded memory and on all cores."""
        grid, halo = model.architecture.grid, model.architecture.halo
        row_samples = counts[0].size * (1 if model.architecture.coupled else grid.coverage)
        rows = max(_BAND_SAMPLES // row_samples, 8 * halo, grid.patch) // grid.stride * grid.stride

        def band(top: int) -> np.ndarray:
            # The picture's last patches reflect upwards, by less than a patch.
            start = max(top - halo - grid.patch * (top + rows >= len(counts)), 0)
            return forward(model.network, counts[start : top + rows + halo])[top - start :][:rows]

        return np.vstack(map_threads(band, range(0, len(counts), rows), "reconstructing", progress))


class FixedEngine(_CpuEngine):
    name = "fixed"

    def _frame(
        self, counts: np.ndarray, model: Model, history: Any, bad: Mask, progress: bool
    ) -> tuple[np.ndarray, Any]:
        datapath = model.quantized()
        program = _program(datapath, None if bad is None else (bad.shape, bad.tobytes()))
        pixels, *state = program.run(
            datapath.inputs(counts, model.sensor.frames, history), progress
        )
        return datapath.output.format.real(pixels), (*state, None)[0]


@lru_cache(8)
def _program(datapath: Datapath, mask: tuple[tuple[int, ...], bytes] | None) -> Program:
    if mask:
        datapath = with_bad_pixels(datapath, np.frombuffer(mask[1], bool).reshape(mask[0]))
    return Program(datapath)


CPU_ENGINES = FLOAT, FIXED = FloatEngine(), FixedEngine()
