"""Every way to a picture that needs no trained network, by name."""

from dataclasses import replace

import numpy as np

from ..io.by_name import checked_by_name
from ..physics.bad_pixels import filled, pixel_mask
from ..physics.demosaicing import Demosaicer
from ..physics.sensor import Sensor, planes_in
from ..planes import any_planes, with_planes
from ..support.arrays import Planes
from ..support.errors import require_choice
from . import denoisers, spad
from .binned import binned_ml
from .ml import maximum_likelihood
from .prior import make_prior
from .proximal import proximal_pictures
from .settings import METHODS, Solver
from .tuning import matching_white, stock_setting

_HIGHLIGHT_SIGMA = 0.7  # pixels of blur, so that one noisy pixel is not taken for a highlight

TUNABLE: denoisers.Tunables = {
    "blur": (denoisers.blurred, denoisers.BLUR_SIGMAS),
    "bm3d": (denoisers.stabilised_bm3d, denoisers.SHARPENINGS),
}
MOSAIC_METHODS = (*spad.PER_PIXEL, *TUNABLE)
"""These baselines can follow linear demosaicing."""


@checked_by_name
def solve(
    capture: Planes,
    sensor: Sensor,
    method: str,
    *,
    planes: int | None = None,
    summed: int | None = None,
    solver: Solver | None = None,
    bad_pixels: np.ndarray | None = None,
    progress: bool = False,
) -> np.ndarray:
    """Reconstruct a picture in photons per jot per plane, by a solver or a baseline.

    The sensor ``spad`` takes all the capture's planes, at any light. Another takes its own number,
    or ``planes``. Each image of the capture may be the sum of ``summed`` planes.
    """
    any_light = any_planes(sensor)
    if any_light:
        planes = planes_in(capture, planes, summed)
    sensor = with_planes(sensor, planes)
    ones = sensor.count_ones(capture, summed)
    height, width = (side // sensor.oversampling for side in ones.shape)
    bad = pixel_mask(bad_pixels, sensor, height, width)
    return solve_ones(ones, sensor, method, solver, bad=bad, any_light=any_light, progress=progress)


def solve_ones(
    ones: np.ndarray,
    sensor: Sensor,
    method: str,
    solver: Solver | None = None,
    *,
    bad: np.ndarray | None = None,
    any_light: bool = False,
    progress: bool = False,
) -> np.ndarray:
    """Reconstruct from each jot's ones. ``blur`` and ``bm3d`` are tuned on a stock photograph.

    With ``any_light`` the sensor is a SPAD array, and its peak says nothing about the scene.
    A mosaic is first demosaiced linearly, and gives ``(H, W, 3)``.
    """
    require_choice("the method", method, METHODS)
    solver = solver or Solver()
    if sensor.cfa:
        grey = replace(sensor, cfa=None)
        channels = demosaiced(ones, sensor, method, bad)
        pictures = [solve_ones(one, grey, method, solver, any_light=True) for one in channels]
        return np.stack(pictures, axis=-1)
    if bad is not None:  # for the baselines, and for the solvers' start
        by_pixel = ones.reshape(len(bad), -1, bad.shape[1], sensor.oversampling).swapaxes(1, 2)
        ones = filled(by_pixel, bad).swapaxes(1, 2).reshape(ones.shape)
    if any_light:
        return _at_any_light(ones, sensor, method, solver, bad, progress)
    if method in ("fista", "ista"):
        return proximal_pictures(sensor, ones, method, solver, bad=bad, progress=progress)[0]
    if method == "ml":
        return maximum_likelihood(sensor, ones, solver.iterations, bad, progress)
    if method == "binned":
        return binned_ml(sensor, ones)
    if method == "bm3d-paper":
        return denoisers.papers_bm3d(sensor, ones)

    prepare, settings = TUNABLE[method]
    return prepare(sensor, ones)(stock_setting(prepare, settings, sensor))


def demosaiced(
    ones: np.ndarray, sensor: Sensor, method: str, bad: np.ndarray | None = None
) -> np.ndarray:
    """Interpolate the ones of red, green and blue, for a baseline that then takes each alone."""
    assert sensor.cfa
    require_choice("the method, for a colour filter,", method, MOSAIC_METHODS)
    channels = Demosaicer(sensor.cfa.codes(*ones.shape), bad)(ones.astype(float))
    return channels[:3].clip(0, sensor.frames)


def _at_any_light(
    ones: np.ndarray,
    sensor: Sensor,
    method: str,
    solver: Solver,
    bad: np.ndarray | None,
    progress: bool,
) -> np.ndarray:
    """Solve with settings that suit the capture's own light. Only saturation limits the rates."""
    unclipped = sensor.at_peak(spad.ceiling(sensor.frames))
    if method in spad.PER_PIXEL:
        return spad.binned(unclipped, ones)
    if method == "bm3d-paper":
        return denoisers.papers_bm3d(unclipped, ones)
    typical = sensor.at_peak(matching_white(ones.mean() / sensor.frames))
    if method in spad.TUNABLE:
        prepare, settings = spad.TUNABLE[method]
        return prepare(unclipped, ones)(stock_setting(prepare, settings, typical))

    # The prior suits the typical light, and the likelihood's tables must cover the highlights.
    prior = make_prior(typical, solver.dictionary, solver.mu, solver.rho_scale)
    solver = replace(solver, mu=prior.mu, rho_scale=prior.rho.scale)
    highlight = spad.blurred(unclipped, ones)(_HIGHLIGHT_SIGMA).max()
    covering = sensor.at_peak(max(typical.peak, highlight))
    picture = proximal_pictures(covering, ones, method, solver, bad=bad, progress=progress)[0]
    return np.minimum(picture, unclipped.peak)
