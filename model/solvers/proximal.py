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

_CHUNK_JOTS = 2**18
_RESET_EVERY = 5
_CHECK_EVERY = 20
_SETTLED = 0.02  # the change of a patch's objective between checks
_MOST_HALVINGS = 40


def safe_step(sensor: Sensor, prior: Prior) -> float:
    """One over the curvature at the peak, where each reading adds at most about ``λ``."""
    return 1 / (prior.gain * sensor.oversampling**2 * sensor.frames * sensor.peak)


class _Patches:
    """One capture, cut into patches that each have the jots of their pixels."""

    def __init__(
        self, sensor: Sensor, ones: np.ndarray, solver: Solver, bad: np.ndarray | None
    ) -> None:
        self.solver = solver
        self.prior = prior = make_prior(sensor, solver.dictionary, solver.mu, solver.rho_scale)
        self.grid = grid = Grid(prior.patch, solver.stride or prior.patch)
        self.table = LikelihoodTable(sensor, ones, bad)
        self.optics = PatchOptics(sensor, grid.patch, np.float32)
        self.dictionary = prior.dictionary.astype(np.float32)

        s, darkest = sensor.oversampling, min(sensor.peak / 100, 0.5)
        binned = np.maximum(binned_ml(sensor, ones), darkest)
        self.size, self.layout = binned.shape, [grid.count(side) for side in binned.shape]
        self.jot_rows, self.jot_columns = (
            np.lib.stride_tricks.sliding_window_view(
                (grid.sources(side)[:, None] * s + np.arange(s)).ravel(), grid.patch * s
            )[:: grid.stride * s]
            for side in self.size
        )
        rates = grid.extract(binned).reshape(-1, grid.patch**2)
        warm = sensor.high_dynamic_range if solver.start is None else solver.start == "binned"
        self.starts = np.zeros((len(rates), prior.dictionary.shape[1]), np.float32)
        if warm:
            self.starts[:] = prior.rho.inverse(rates) @ np.linalg.pinv(prior.dictionary).T

        self.first_steps = np.full(len(rates), solver.step or safe_step(sensor, prior), np.float32)
        if solver.step is None and solver.step_rule != "fixed":
            levels = np.geomspace(darkest, sensor.peak, 64)
            information = pixel_information(JotGroups(sensor, True), prior.rho, levels)
            information = np.maximum.accumulate(information)
            self.first_steps[:] = 2 / prior.gain / np.interp(rates.mean(1), levels, information)

    def readings(self, patches: np.ndarray) -> Readings:
        row, column = np.unravel_index(patches, self.layout)
        jots = self.jot_rows[row][:, :, None], self.jot_columns[column][:, None, :]
        return self.table.readings(self.table.kinds[jots])

    def loss(self, z: np.ndarray, readings: Readings) -> np.ndarray:
        rates = self.optics.blur(self.prior.rho(z @ self.dictionary.T))
        return self.table.evaluate(rates, readings, gradient=False)[0]

    def loss_and_gradient(self, z: np.ndarray, readings: Readings) -> tuple[np.ndarray, np.ndarray]:
        u, rho = z @ self.dictionary.T, self.prior.rho
        loss, slopes = self.table.evaluate(self.optics.blur(rho(u)), readings, gradient=True)
        return loss, (rho.slope(u) * self.optics.gather(slopes)) @ self.dictionary

    def descend(self, patches: np.ndarray, accelerate: bool, stops: Sequence[int]) -> np.ndarray:
        """The pixels of some patches after each number of iterations in ``stops``."""
        penalties = self.prior.penalties.astype(np.float32)
        codes, first_steps = self.starts[patches], self.first_steps[patches]
        live, readings = np.arange(len(patches)), self.readings(patches)
        point, steps, momentum = codes.copy(), first_steps.copy(), 1.0
        checked = at_start = self.loss(codes, readings) + np.abs(codes) @ penalties
        snapshots = []

        for iteration in range(1, stops[-1] + 1):
            if live.size:
                z = self._proximal_step(point, steps, penalties, readings)
                previous, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
                point = z + accelerate * (previous - 1) / momentum * (z - codes[live])
                codes[live] = z
                if self.solver.step_rule == "reset" and iteration % _RESET_EVERY == 0:
                    steps = first_steps[live]
                if iteration % _CHECK_EVERY == 0 or iteration == stops[-1]:
                    objective = self.loss(z, readings) + np.abs(z) @ penalties
                    if not (objective <= 2 * at_start[live] + 100).all():
                        raise JotnetError("the solver diverged; use a shorter step, or backtrack")
                    moving = np.flatnonzero(np.abs(objective - checked) > _SETTLED)
                    live, readings, checked = live[moving], readings[moving], objective[moving]
                    point, steps = point[moving], steps[moving]
            if iteration in stops:
                snapshots.append(self.prior.rho(codes @ self.dictionary.T))
        return np.stack(snapshots)

    def _proximal_step(
        self, point: np.ndarray, steps: np.ndarray, penalties: np.ndarray, readings: Readings
    ) -> np.ndarray:
        """Backtracking halves a patch's entry in ``steps`` until the quadratic bound holds."""
        loss, gradient = self.loss_and_gradient(point, readings)
        z, todo = np.empty_like(point), np.arange(len(point))
        for _ in range(_MOST_HALVINGS):
            step = steps[todo, None]
            z[todo] = shrink(point[todo] - step * gradient[todo], step * penalties)
            if self.solver.step_rule == "fixed":
                break
            move = z[todo] - point[todo]
            bound = loss[todo] + (move * (gradient[todo] + move / (2 * step))).sum(axis=1)
            rounding = 1e-6 * loss[todo] + 1e-3
            failed = np.flatnonzero(~(self.loss(z[todo], readings) <= bound + rounding))
            if not failed.size:
                break
            todo, readings = todo[failed], readings[failed]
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
    """The picture of ``ista`` or ``fista`` after each of the ascending ``stops``, or at the end."""
    problem, stops = _Patches(sensor, ones, solver, bad), stops or [solver.iterations]
    grid, count = problem.grid, len(problem.starts)
    jots = count * (grid.patch * sensor.oversampling) ** 2
    chunks = np.array_split(np.arange(count), min(-(-jots // _CHUNK_JOTS), count))

    def descend(chunk: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
            return problem.descend(chunk, method == "fista", stops)

    parts = map_threads(descend, chunks, method.upper(), progress)
    patches = np.concatenate(parts, axis=1).reshape(len(stops), *problem.layout, -1)
    return grid.overlap_add(patches.astype(float), *problem.size) / grid.coverage
