"""How many planes make a frame, and through what filter, for a model or for a sensor alone."""

from dataclasses import replace
from typing import TypeVar

from .model import Model
from .physics.cfa import Cfa
from .physics.presets import SENSORS
from .physics.sensor import USE_SPAD, Sensor
from .physics.stabilization import MOST_PLANES
from .support.errors import JotnetError, require_whole

Subject = TypeVar("Subject", bound=Model | Sensor)


def sensor_of(subject: Model | Sensor) -> Sensor:
    """Give a model's sensor, or the sensor itself."""
    return subject.sensor if isinstance(subject, Model) else subject


def any_planes(subject: Model | Sensor) -> bool:
    """Tell whether its planes and its peak are only nominal, so that a capture decides them."""
    return subject.any_planes if isinstance(subject, Model) else _is_any_spad(subject)


def _is_any_spad(sensor: Sensor) -> bool:
    return replace(sensor, cfa=None) == SENSORS["spad"]


def with_cfa(subject: Subject, cfa: Cfa | None) -> Subject:
    """Put a model's sensor, or a sensor alone, behind a colour filter."""
    if isinstance(subject, Sensor):
        return replace(subject, cfa=cfa or subject.cfa)  # type: ignore[return-value]
    return subject.with_cfa(cfa)  # type: ignore[return-value]


def cfa_of(subject: Model | Sensor) -> Cfa | None:
    """Give the sensor's colour filter. A colour model that was given none has its usual one."""
    if isinstance(subject, Model) and subject.network.cfa:
        return subject.network.cfa
    return sensor_of(subject).cfa


def with_usual_cfa(subject: Subject, cfa: Cfa | None = None) -> Subject:
    """Do as ``with_cfa`` does, but a colour model that is given no filter gets its usual one."""
    return with_cfa(subject, cfa or cfa_of(subject))


def with_planes(subject: Subject, planes: int | None) -> Subject:
    """Set the planes in a frame. A sensor alone has no weights, and so takes any number."""
    if planes is None:
        return subject
    require_whole("planes", planes, 1, MOST_PLANES)
    if isinstance(subject, Sensor):
        return replace(subject, frames=planes)  # type: ignore[return-value]
    if not subject.any_planes and planes != subject.sensor.frames:
        raise JotnetError(
            f"{subject.name} takes {subject.sensor.frames} planes a frame, not {planes}. {USE_SPAD}"
        )
    return subject.with_planes(planes)  # type: ignore[return-value]


def usual_planes(sensor: Sensor, summed: int, images: int = MOST_PLANES) -> int:
    """Choose the planes nearest to the sensor's own that some of the stored images add up to."""
    nearest = max((sensor.frames + summed // 2) // summed, 1)
    return min(nearest, images, MOST_PLANES // summed) * summed
