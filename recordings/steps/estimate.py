"""From each jot's ones to rates, by the network or by a solver."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...model.engines.cpu import FIXED, FLOAT
from ...model.engines.names import find_engine
from ...model.model import Engine, Model
from ...model.physics.bad_pixels import Mask, filled
from ...model.physics.hot_pixels import unbiased_rates
from ...model.physics.sensor import Sensor
from ...model.planes import any_planes, cfa_of, sensor_of, with_planes
from ...model.solvers.settings import METHODS, Solver
from ...model.support.errors import JotnetError, require_choice
from .light import brightness_note

History = np.ndarray | None
"""What a recurrent model keeps of earlier frames, with the channels first. None is no frame."""


class Estimator(Protocol):
    """A method on an engine. Only a ``recurrent`` one reads or gives a history."""

    @property
    def sensor(self) -> Sensor: ...

    @property
    def engine(self) -> Engine: ...

    @property
    def method(self) -> str: ...

    @property
    def recurrent(self) -> bool: ...

    @property
    def demosaics(self) -> bool: ...

    def rates(
        self, ones: np.ndarray, bad: Mask, history: History, progress: bool
    ) -> tuple[np.ndarray, History]:
        """Turn ``(frames, channels, H·s, W·s)`` ones into ``(frames, channels, H, W)`` rates.

        The one channel of a mosaic may give three.
        """

    def warning(self, ones: np.ndarray, bad: Mask) -> str | None:
        """Say what is wrong with the light in one channel of a frame, if anything is."""

    def doubts(self, size: tuple[int, int]) -> list[str]:
        """Say what a user should know of its pictures of this height and width."""


@dataclass(frozen=True, eq=False)
class NetworkEstimator:
    """MLNet, on any engine."""

    model: Model
    engine: Engine
    method: str = "mlnet"

    @property
    def sensor(self) -> Sensor:
        return self.model.sensor

    @property
    def recurrent(self) -> bool:
        return self.model.architecture.recurrent

    @property
    def demosaics(self) -> bool:
        return self.model.architecture.colour

    def rates(
        self, ones: np.ndarray, bad: Mask, history: History, progress: bool
    ) -> tuple[np.ndarray, History]:
        frames, channels = ones.shape[:2]
        if not self.recurrent:
            counts = self._counts(ones.reshape(-1, *ones.shape[2:]))
            pictures = self.engine.run(counts, self.model, bad, progress)
            if self.demosaics:
                return np.moveaxis(pictures, 3, 1), None
            return pictures.reshape(frames, channels, *pictures.shape[1:]), None
        videos = []
        states = []
        for channel in range(channels):
            counts = self._counts(ones[:, channel])
            before = None if history is None else history[channel]
            video, state = self.engine.follow(counts, self.model, before, bad, progress)
            videos.append(video)
            states.append(state)
        return np.stack(videos, axis=1), np.stack(states)

    def warning(self, ones: np.ndarray, bad: Mask) -> str | None:
        return brightness_note(self.model, ones, bad)

    def doubts(self, size: tuple[int, int]) -> list[str]:
        return self.engine.warnings(self.model, size)

    def _counts(self, ones: np.ndarray) -> np.ndarray:
        return np.stack([self.model.network.groups.count(frame) for frame in ones])


@dataclass(frozen=True, eq=False)
class SolverEstimator:
    """A solver or a baseline. With ``any_light``, the sensor's peak says nothing of the scene."""

    sensor: Sensor
    method: str
    solver: Solver
    any_light: bool
    engine: Engine = FLOAT
    recurrent: bool = False

    @property
    def demosaics(self) -> bool:
        return self.sensor.cfa is not None

    def rates(
        self, ones: np.ndarray, bad: Mask, history: History, progress: bool
    ) -> tuple[np.ndarray, History]:
        pictures = [[self._solve(channel, bad, progress) for channel in frame] for frame in ones]
        if self.demosaics:
            return np.moveaxis(np.array(pictures)[:, 0], 3, 1), None
        return np.array(pictures), None

    def warning(self, ones: np.ndarray, bad: Mask) -> None:
        return None

    def doubts(self, size: tuple[int, int]) -> list[str]:
        return []

    def _solve(self, ones: np.ndarray, bad: Mask, progress: bool) -> np.ndarray:
        from ...model.solvers.methods import solve_ones

        return solve_ones(
            ones,
            self.sensor,
            self.method,
            self.solver,
            bad=bad,
            any_light=self.any_light,
            progress=progress,
        )


@dataclass(frozen=True, eq=False)
class UnbiasedEstimator:
    """Each SPAD pixel's own rate, as Nelson and Aalen's sum ``1/K + … + 1/(K−n+1)``.

    Maximum likelihood reads ``1/2K`` too high, which taking a dark rate off would magnify. This
    sum's mean is the series of ``−log(1−p)`` up to ``p^K``, and so is right short of saturation.
    """

    sensor: Sensor
    engine: Engine = FLOAT
    method: str = "binned"
    recurrent: bool = False
    demosaics: bool = False

    def rates(
        self, ones: np.ndarray, bad: Mask, history: History, progress: bool
    ) -> tuple[np.ndarray, History]:
        if bad is not None:
            ones = np.array([[filled(channel, bad) for channel in frame] for frame in ones])
        return unbiased_rates(self.sensor.frames)[ones], None

    def warning(self, ones: np.ndarray, bad: Mask) -> None:
        return None

    def doubts(self, size: tuple[int, int]) -> list[str]:
        return []


def choose_estimator(
    subject: Model | Sensor,
    planes: int,
    method: str,
    engine: str | Engine | None,
    solver: Solver,
    calibrated: bool,
) -> Estimator:
    """Set a method up for frames of so many planes. By default a quantized model is fixed."""
    require_choice("the method", method, ("mlnet", *METHODS))
    if method != "mlnet":
        chosen = find_engine(engine or FLOAT)
        if chosen.name != FLOAT.name:
            raise JotnetError(f"only mlnet runs on the {chosen.name} engine; {method} is in float")
        sensor = replace(sensor_of(with_planes(subject, planes)), cfa=cfa_of(subject))
        if method == "binned" and calibrated and not sensor.cfa:
            return UnbiasedEstimator(sensor)
        return SolverEstimator(sensor, method, solver, any_planes(subject))
    if not isinstance(subject, Model):
        raise JotnetError("mlnet needs a model; with only a sensor, choose another `method=`")
    model = with_planes(subject.with_stride(solver.stride), planes)
    default = FIXED if model.datapath else FLOAT
    return NetworkEstimator(model, find_engine(engine or default))
