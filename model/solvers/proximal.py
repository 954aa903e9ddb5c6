"""ISTA and FISTA on ``ℓ(H·ρ(Dz)) + μ‖z‖₁``, for all of a picture's patches.

FISTA is in Beck and Teboulle's form. Each patch has its own step size, and stops when its
objective has settled.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..network.gradient import pixel_information
from ..network.patches import Grid
from ..network.shrinkage import shrink
from ..physics.counts import JotGroups
from ..physics.optics import PatchOptics
from ..physics.sensor import Sensor
from ..support.errors import JotnetError
from ..support.threads import map_threads
from .binned import binned_ml
from .prior import Prior, make_prior
from .settings import Solver
from .table import LikelihoodTable, Readings

_CHUNK_JOTS = 2**18  # for one thread at a time, so that its arrays stay in the cache
_RESET_EVERY = 5  # iterations, under the step rule ``reset``
_CHECK_EVERY = 20  # iterations, because a check costs one more evaluation
_SETTLED = 0.02  # the change of a patch's objective between checks
_MOST_HALVINGS = 40

# FISTA is not monotonic, so only an objective this far above its start has diverged.
_DIVERGED_FACTOR = 2
_DIVERGED_MARGIN = 100

# The losses are float32, so a step may pass its bound by this much.
_RELATIVE_ROUNDING = 1e-6
_ABSOLUTE_ROUNDING = 1e-3


def safe_step(sensor: Sensor, prior: Prior) -> float:
    """Give one over the curvature at the peak, where each reading adds at most about ``λ``."""
    return 1 / (prior.gain * sensor.oversampling**2 * sensor.frames * sensor.peak)


class _Patches:
    """One capture, cut into patches that each have the jots of their pixels."""

    def __init__(
        self, sensor: Sensor, ones: np.ndarray, solver: Solver, bad: np.ndarray | None
    ) -> None:
        self.solver = solver
        self.sensor = sensor
        self.prior = make_prior(sensor, solver.dictionary, solver.mu, solver.rho_scale)
        patch = self.prior.patch
        self.grid = Grid(patch, solver.stride or patch)
        self.table = LikelihoodTable(sensor, ones, bad)
        self.optics = PatchOptics(sensor, patch, np.float32)
        self.dictionary = self.prior.dictionary.astype(np.float32)

        darkest = min(sensor.peak / 100, 0.5)
        binned = np.maximum(binned_ml(sensor, ones), darkest)
        self.height, self.width = binned.shape
        self.layout = (self.grid.count(self.height), self.grid.count(self.width))
        self.jot_rows = self._jots_of_patches(self.height)
        self.jot_columns = self._jots_of_patches(self.width)
        rates = self.grid.extract(binned).reshape(-1, patch**2)
        self.starts = self._first_codes(rates)
        self.first_steps = self._first_steps(rates, darkest)

    def _jots_of_patches(self, pixels: int) -> np.ndarray:
        """List the jots that each patch covers, along an axis of so many pixels."""
        s = self.sensor.oversampling
        jots = (self.grid.sources(pixels)[:, None] * s + np.arange(s)).ravel()
        windows = np.lib.stride_tricks.sliding_window_view(jots, self.grid.patch * s)
        return windows[:: self.grid.stride * s]

    def _first_codes(self, rates: np.ndarray) -> np.ndarray:
        """Start from zero, or from the codes of the patches' binned rates."""
        start = self.solver.start
        if start is None:
            start = "binned" if self.sensor.high_dynamic_range else "zero"
        if start == "zero":
            return np.zeros((len(rates), self.dictionary.shape[1]), np.float32)
        codes = self.prior.rho.inverse(rates) @ np.linalg.pinv(self.prior.dictionary).T
        return codes.astype(np.float32)

    def _first_steps(self, rates: np.ndarray, darkest: float) -> np.ndarray:
        """Choose each patch's step. Backtracking can start from one that suits its brightness."""
        if self.solver.step is not None or self.solver.step_rule == "fixed":
            step = self.solver.step or safe_step(self.sensor, self.prior)
            return np.full(len(rates), step, np.float32)
        levels = np.geomspace(darkest, self.sensor.peak, 64)
        information = pixel_information(JotGroups(self.sensor, pooled=True), self.prior.rho, levels)
        curvatures = np.interp(rates.mean(axis=1), levels, np.maximum.accumulate(information))
        return (2 / self.prior.gain / curvatures).astype(np.float32)

    def readings(self, patches: np.ndarray) -> Readings:
        row, column = np.unravel_index(patches, self.layout)
        jot_rows = self.jot_rows[row][:, :, None]
        jot_columns = self.jot_columns[column][:, None, :]
        return self.table.readings(self.table.kinds[jot_rows, jot_columns])

    def loss(self, z: np.ndarray, readings: Readings) -> np.ndarray:
        rates = self.optics.blur(self.prior.rho(z @ self.dictionary.T))
        return self.table.evaluate(rates, readings, gradient=False)[0]

    def loss_and_gradient(self, z: np.ndarray, readings: Readings) -> tuple[np.ndarray, np.ndarray]:
        rho = self.prior.rho
        u = z @ self.dictionary.T
        loss, slopes = self.table.evaluate(self.optics.blur(rho(u)), readings, gradient=True)
        return loss, (rho.slope(u) * self.optics.gather(slopes)) @ self.dictionary

    def descend(self, patches: np.ndarray, accelerate: bool, stops: Sequence[int]) -> np.ndarray:
        """Give the pixels of some patches after each number of iterations in ``stops``."""
        penalties = self.prior.penalties.astype(np.float32)
        codes = self.starts[patches]
        first_steps = self.first_steps[patches]
        readings = self.readings(patches)
        at_start = self.loss(codes, readings) + np.abs(codes) @ penalties
        diverged = _DIVERGED_FACTOR * at_start + _DIVERGED_MARGIN
        momentum = 1.0
        snapshots = []

        # These, and the readings, have a row for each patch that has not settled.
        live = np.arange(len(patches))
        point = codes.copy()
        steps = first_steps.copy()
        checked = at_start

        for iteration in range(1, stops[-1] + 1):
            if live.size:
                z = self._proximal_step(point, steps, penalties, readings)
                previous = momentum
                momentum = (1 + math.sqrt(1 + 4 * previous**2)) / 2
                inertia = (previous - 1) / momentum if accelerate else 0.0
                point = z + inertia * (z - codes[live])
                codes[live] = z
                if self.solver.step_rule == "reset" and iteration % _RESET_EVERY == 0:
                    steps = first_steps[live]
                if iteration % _CHECK_EVERY == 0 or iteration == stops[-1]:
                    objective = self.loss(z, readings) + np.abs(z) @ penalties
                    if not (objective <= diverged[live]).all():
                        raise JotnetError("the solver diverged; use a shorter step, or backtrack")
                    moving = np.flatnonzero(np.abs(objective - checked) > _SETTLED)
                    live = live[moving]
                    readings = readings[moving]
                    checked = objective[moving]
                    point = point[moving]
                    steps = steps[moving]
            if iteration in stops:
                snapshots.append(self.prior.rho(codes @ self.dictionary.T))
        return np.stack(snapshots)

    def _proximal_step(
        self, point: np.ndarray, steps: np.ndarray, penalties: np.ndarray, readings: Readings
    ) -> np.ndarray:
        """Take a step. Backtracking halves a patch's entry in ``steps`` until its bound holds."""
        loss, gradient = self.loss_and_gradient(point, readings)
        z = np.empty_like(point)
        todo = np.arange(len(point))
        for _ in range(_MOST_HALVINGS):
            step = steps[todo, None]
            z[todo] = shrink(point[todo] - step * gradient[todo], step * penalties)
            if self.solver.step_rule == "fixed":
                break
            move = z[todo] - point[todo]
            bound = loss[todo] + (move * (gradient[todo] + move / (2 * step))).sum(axis=1)
            rounding = _RELATIVE_ROUNDING * loss[todo] + _ABSOLUTE_ROUNDING
            holds = self.loss(z[todo], readings) <= bound + rounding  # and not for a NaN
            failed = np.flatnonzero(~holds)
            if not failed.size:
                break
            todo = todo[failed]
            readings = readings[failed]
            steps[todo] /= 2
        return z


def proximal_pictures(
    sensor: Sensor,
    ones: np.ndarray,
    method: str,
    solver: Solver,
    *,
    stops: Sequence[int] = (),
    bad: np.ndarray | None = None,
    progress: bool = False,
) -> np.ndarray:
    """Run ``ista`` or ``fista``, and give the picture at each ascending stop, or at the end."""
    problem = _Patches(sensor, ones, solver, bad)
    stops = stops or [solver.iterations]
    grid = problem.grid
    count = len(problem.starts)
    jots = count * (grid.patch * sensor.oversampling) ** 2
    chunks = np.array_split(np.arange(count), min(math.ceil(jots / _CHUNK_JOTS), count))

    def descend(chunk: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
            return problem.descend(chunk, method == "fista", stops)

    parts = map_threads(descend, chunks, method.upper(), progress)
    patches = np.concatenate(parts, axis=1).reshape(len(stops), *problem.layout, -1)
    return grid.overlap_add(patches.astype(float), problem.height, problem.width) / grid.coverage
