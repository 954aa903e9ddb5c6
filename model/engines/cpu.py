"""The ``float`` and ``fixed`` engines."""

import numpy as np

from ..fixed.fast_path import run_fast
from ..fixed.front_end import with_bad_pixels
from ..model import Engine, Model, find_engine
from ..network.mlnet import forward
from ..physics.bad_pixels import Mask
from ..support.threads import map_threads

_BAND_SAMPLES = 2**21


class _CpuEngine(Engine):
    def run(
        self, counts: np.ndarray, model: Model, bad: Mask = None, progress: bool = False
    ) -> np.ndarray:
        if bad is not None:  # a bad pixel's stand-in may lie any distance above it
            return np.stack([self._whole(frame, model, bad) for frame in counts])
        return np.stack([self._in_bands(frame, model, progress) for frame in counts])

    def _whole(self, counts: np.ndarray, model: Model, bad: Mask) -> np.ndarray:
        raise NotImplementedError

    def _in_bands(self, counts: np.ndarray, model: Model, progress: bool) -> np.ndarray:
        """The same picture as ``_whole``, in bounded memory and on all cores."""
        grid, halo = model.architecture.grid, model.architecture.halo
        row_samples = counts[0].size * (1 if model.architecture.coupled else grid.coverage)
        rows = max(_BAND_SAMPLES // row_samples, 8 * halo, grid.patch) // grid.stride * grid.stride

        def band(top: int) -> np.ndarray:
            # The picture's last patches reflect upwards, by less than a patch.
            start = max(top - halo - grid.patch * (top + rows >= len(counts)), 0)
            return self._whole(counts[start : top + rows + halo], model, None)[top - start :][:rows]

        return np.vstack(map_threads(band, range(0, len(counts), rows), "reconstructing", progress))


class FloatEngine(_CpuEngine):
    name = "float"

    def _whole(self, counts: np.ndarray, model: Model, bad: Mask) -> np.ndarray:
        return forward(model.network, counts, bad=bad)


class FixedEngine(_CpuEngine):
    name = "fixed"

    def _whole(self, counts: np.ndarray, model: Model, bad: Mask) -> np.ndarray:
        datapath = model.quantized() if bad is None else with_bad_pixels(model.quantized(), bad)
        return datapath.output.format.real(run_fast(datapath, counts, model.sensor.frames))


CPU_ENGINES = FLOAT, FIXED = FloatEngine(), FixedEngine()


def reconstruct(
    capture: np.ndarray,
    model: Model,
    *,
    engine: str | Engine = FIXED.name,
    planes: int | None = None,
    summed: int | None = None,
    stride: int | None = None,
    bad_pixels: Mask = None,
    progress: bool = False,
) -> np.ndarray:
    """The picture in photons per jot per plane, by the ``float`` or ``fixed`` engine, or another.

    ``spad`` makes it from all the capture's planes, and ``planes`` only checks their number.
    Each image of the capture may be the sum of ``summed`` planes.
    For a model of independent patches, a smaller ``stride`` overlaps and averages them.
    ``bad_pixels`` is True for each pixel or jot to leave out of the likelihood.
    """
    engine, model = find_engine(engine, CPU_ENGINES), model.with_stride(stride)
    return engine.reconstruct(
        capture, model, planes=planes, summed=summed, bad_pixels=bad_pixels, progress=progress
    )
