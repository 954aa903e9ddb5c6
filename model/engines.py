"""Captures from pictures, and pictures from captures on the CPU."""

from collections.abc import Callable

import numpy as np

from .bad_pixels import pixel_mask
from .fixed.shell import with_bad_pixels
from .fixed.tuned import run_tuned
from .mlnet import forward
from .model import Model
from .network import Architecture
from .support.errors import require_choice
from .support.threads import map_threads

_BAND_NUMBERS = 2**21


def simulate(
    picture: np.ndarray, model: Model, *, peak: float | None = None, seed: int = 0
) -> np.ndarray:
    """The capture that the model's sensor takes of a picture, whose 1 is ``peak`` photons.

    By default that is the sensor's own peak.
    """
    sensor = model.sensor.at_peak(peak)
    return sensor.simulate(np.asarray(picture) * sensor.peak, seed)


def reconstruct(
    capture: np.ndarray,
    model: Model,
    *,
    engine: str = "fixed",
    stride: int | None = None,
    bad_pixels: np.ndarray | None = None,
    progress: bool = False,
) -> np.ndarray:
    """The picture in photons per jot per frame, by the ``float`` or the ``fixed`` engine.

    For a model of independent patches, a smaller ``stride`` overlaps and averages them.
    ``bad_pixels`` is True for each pixel or jot to leave out of the likelihood.
    """
    counts = model.counts(capture)
    bad = pixel_mask(bad_pixels, model.sensor, *counts.shape[:2])
    return from_counts(counts, model.with_stride(stride), engine, bad, progress)


def from_counts(
    counts: np.ndarray,
    model: Model,
    engine: str,
    bad: np.ndarray | None = None,
    progress: bool = False,
) -> np.ndarray:
    """The picture from one frame of counts."""
    require_choice("the engine", engine, ("float", "fixed"))

    def run(band: np.ndarray) -> np.ndarray:
        if engine == "float":
            return forward(model.network, band, bad=bad)
        datapath = model.quantized() if bad is None else with_bad_pixels(model.quantized(), bad)
        return datapath.output.format.real(run_tuned(datapath, band))

    # A bad pixel's stand-in may lie any distance above it, so masked pictures are run whole.
    return _in_bands(run, counts, model.architecture, progress) if bad is None else run(counts)


def _in_bands(
    run: Callable[[np.ndarray], np.ndarray],
    counts: np.ndarray,
    architecture: Architecture,
    progress: bool,
) -> np.ndarray:
    """The same as ``run(counts)``, in bounded memory and on all cores."""
    grid, reach = architecture.grid, architecture.reach
    numbers_in_row = counts[0].size * (1 if architecture.coupled else grid.coverage)
    rows = max(_BAND_NUMBERS // numbers_in_row, 8 * reach, grid.patch) // grid.stride * grid.stride

    def band(top: int) -> np.ndarray:
        # The picture's last patches reflect upwards, by less than a patch.
        start = max(top - reach - grid.patch * (top + rows >= len(counts)), 0)
        return run(counts[start : top + rows + reach])[top - start :][:rows]

    return np.vstack(map_threads(band, range(0, len(counts), rows), "reconstructing", progress))
