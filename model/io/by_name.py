"""Checks of arguments for functions that take a model, a sensor or a filter by name or by file."""

import os
from collections.abc import Callable
from contextlib import suppress

from ..model import Model
from ..physics.cfa import Cfa
from ..physics.sensor import Sensor
from ..support.arguments import Parameters, Result, checked
from ..support.errors import JotnetError
from .filters import load_cfa
from .models import load_model
from .sensors import load_sensor


def load_named(value: object, wanted: list[type]) -> object:
    """Load the model, sensor or filter that a value stands for. A model will do for its sensor."""
    if isinstance(value, Model) and Sensor in wanted:
        return value.sensor
    if not isinstance(value, str | os.PathLike):
        return value
    if Cfa in wanted:
        return load_cfa(value)
    if Model in wanted and Sensor in wanted:
        with suppress(JotnetError):
            return load_model(value)
    if Sensor in wanted:
        return load_sensor(value)
    if Model in wanted:
        return load_model(value)
    return value


def checked_by_name(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Make a function check its arguments, and load the models and sensors that they name."""
    return checked(function, load_named)
