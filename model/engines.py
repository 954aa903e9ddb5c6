"""Captures from pictures, and pictures from captures on the CPU."""

from collections.abc import Callable

import numpy as np

from .mlnet import forward
from .model import Model
from .network import Architecture
from .support.errors import JotnetError
from .support.threads import map_threads

_BAND_NUMBERS = 2**21


def simulate(picture: np.ndarray, model: Model, *, seed: int = 0) -> np.ndarray:
    """The capture that the model's sensor takes of a picture, where 1 is the sensor's peak."""
    return model.sensor.simulate(np.asarray(picture) * model.sensor.peak, seed)


def reconstruct(
    capture: np.ndarray,
    model: Model,
    *,
    engine: str = "fixed",
    stride: int | None = None,
    progress: bool = False,
) -> np.ndarray:
    """The picture in photons per jot per frame, by the ``float`` or the ``fixed`` engine.

    For a model of independent patches, a smaller ``stride`` overlaps and averages them.
    """
    return from_counts(model.counts(capture), model.with_stride(stride), engine, progress)


def from_counts(
    counts: np.ndarray, model: Model, engine: str, progress: bool = False
) -> np.ndarray:
    """The picture from one frame of counts."""
    architecture = model.architecture
    if engine == "float":
        return _in_bands(lambda band: forward(model.network, band), counts, architecture, progress)
    if engine == "fixed":
        datapath = model.quantized()
        return datapath.output.format.real(_in_bands(datapath.run, counts, architecture, progress))
    raise JotnetError(
        f"the engine is {engine!r}; expected float or fixed (jotnet.sim.reconstruct adds rtl)"
    )


def _in_bands(
    run: Callable[[np.ndarray], np.ndarray],
    counts: np.ndarray,
    architecture: Architecture,
    progress: bool,
) -> np.ndarray:
    """The same as ``run(counts)``, in bounded memory and on all cores."""
    grid = architecture.grid
    reach = grid.margin * (architecture.layers + 1 if architecture.coupled else 1)
    numbers_in_row = counts[0].size * (1 if architecture.coupled else grid.coverage)
    rows = max(_BAND_NUMBERS // numbers_in_row, 8 * reach, grid.patch) // grid.stride * grid.stride

    def band(top: int) -> np.ndarray:
        # The picture's last patches reflect upwards, by less than a patch.
        start = max(top - reach - grid.patch * (top + rows >= len(counts)), 0)
        return run(counts[start : top + rows + reach])[top - start :][:rows]

    return np.vstack(map_threads(band, range(0, len(counts), rows), "reconstructing", progress))
