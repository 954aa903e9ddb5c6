"""Every way to a picture that needs no trained network, by name."""

from collections.abc import Callable, Sequence

import numpy as np

from ..io.pictures import free_pictures
from ..physics.bad_pixels import filled, pixel_mask
from ..physics.metrics import sensor_psnr
from ..physics.sensor import Sensor
from ..support.errors import require_choice
from . import denoisers
from .binned import binned_ml
from .ml import maximum_likelihood
from .proximal import proximal_pictures
from .settings import Solver

METHODS = ("fista", "ista", "ml", "binned", "blur", "bm3d", "bm3d-paper")

TUNABLE: dict[str, tuple[Callable[[Sensor, np.ndarray], denoisers.Tunable], Sequence[float]]] = {
    "blur": (denoisers.blurred, denoisers.BLUR_SIGMAS),
    "bm3d": (denoisers.stabilised_bm3d, denoisers.SHARPENINGS),
}


def solve(
    capture: np.ndarray,
    sensor: Sensor,
    method: str,
    *,
    solver: Solver | None = None,
    bad_pixels: np.ndarray | None = None,
    progress: bool = False,
) -> np.ndarray:
    """The picture in photons per jot per plane, by a solver or a baseline."""
    ones = sensor.count_ones(capture)
    bad = pixel_mask(bad_pixels, sensor, *(side // sensor.oversampling for side in ones.shape))
    return solve_ones(ones, sensor, method, solver, bad=bad, progress=progress)


def solve_ones(
    ones: np.ndarray,
    sensor: Sensor,
    method: str,
    solver: Solver | None = None,
    *,
    bad: np.ndarray | None = None,
    progress: bool = False,
) -> np.ndarray:
    """The same from each jot's ones. ``blur`` and ``bm3d`` are tuned on a stock photograph."""
    require_choice("the method", method, METHODS)
    solver = solver or Solver()
    if bad is not None:  # for the baselines, and for the solvers' start
        by_pixel = ones.reshape(len(bad), -1, bad.shape[1], sensor.oversampling).swapaxes(1, 2)
        ones = filled(by_pixel, bad).swapaxes(1, 2).reshape(ones.shape)
    if method in ("fista", "ista"):
        return proximal_pictures(sensor, ones, method, solver, bad=bad, progress=progress)[0]
    if method == "ml":
        return maximum_likelihood(sensor, ones, solver.iterations, bad, progress)
    if method == "binned":
        return binned_ml(sensor, ones)
    if method == "bm3d-paper":
        return denoisers.papers_bm3d(sensor, ones)

    prepare, settings = TUNABLE[method]
    truth = free_pictures(sensor.high_dynamic_range)["astronaut"][32:160, 160:288] * sensor.peak
    stock = prepare(sensor, sensor.simulate_ones(truth, np.random.default_rng(0)))
    return prepare(sensor, ones)(best_setting(stock, settings, truth, sensor))


def best_setting(
    picture: denoisers.Tunable, settings: Sequence[float], truth: np.ndarray, sensor: Sensor
) -> float:
    """The one at which a baseline's picture comes closest to the truth."""
    return max(settings, key=lambda setting: sensor_psnr(picture(setting), truth, sensor))
