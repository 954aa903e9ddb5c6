"""Unregularised maximum likelihood on the whole picture."""

import numpy as np
from scipy import optimize

from ..physics.sensor import Sensor
from ..support.progress import progress_bar
from .binned import binned_ml
from .table import LikelihoodTable

_CHUNK_JOTS = 2**16  # in a band, so that its arrays stay in the cache
_SETTLED = 1e-7  # the objective's relative change, which is about a float32's precision


def maximum_likelihood(
    sensor: Sensor,
    ones: np.ndarray,
    iterations: int,
    bad: np.ndarray | None = None,
    progress: bool = False,
) -> np.ndarray:
    """Minimise ``ℓ(Hx)`` for ``x`` from 0 to the peak, by L-BFGS-B from the binned picture."""
    start = binned_ml(sensor, ones)
    table = LikelihoodTable(sensor, ones, bad)
    down, across = (sensor.blur_matrix(side).astype(np.float32) for side in start.shape)
    step = max(_CHUNK_JOTS // ones.shape[1], 1)
    bands = [slice(top, top + step) for top in range(0, len(ones), step)]
    parts = [(down[band], table.readings(table.kinds[band])) for band in bands]

    # In √(x + offset) all pixels are about equally stiff, and none is stuck at zero.
    offset = min(sensor.peak / 100, 1)

    def objective(roots: np.ndarray) -> tuple[float, np.ndarray]:
        picture = (roots**2 - offset).clip(min=0).reshape(start.shape).astype(np.float32)
        wide = np.ascontiguousarray(picture @ across.T)
        total = 0.0
        back = np.zeros_like(wide)
        for rows, readings in parts:
            losses, slopes = table.evaluate(rows @ wide, readings, gradient=True)
            total += losses.sum(dtype=float)
            touched = slice(rows.indices.min(), rows.indices.max() + 1)
            back[touched] += rows[:, touched].T @ slopes
        return total, 2 * roots * (back @ across).ravel()

    # A rate of exactly zero under a jot that fired has no finite slope.
    bounds = np.sqrt([offset * 1.001, offset + sensor.peak])
    with progress_bar("maximum likelihood", progress, total=iterations) as bar:
        result = optimize.minimize(
            objective,
            np.sqrt(start.ravel() + offset).clip(*bounds),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(*bounds),
            options={"maxiter": iterations, "ftol": _SETTLED},
            callback=lambda roots: bar.update(),
        )
    return (result.x**2 - offset).reshape(start.shape)
