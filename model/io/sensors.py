"""A sensor as a short TOML file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ..physics.presets import SENSORS
from ..physics.sensor import Sensor
from ..support.arguments import checked
from ..support.errors import JotnetError
from ..support.files import PathLike, reading, text_encoding
from .models import load_model, shipped_models

_DEFAULTS: dict[str, Any] = {"oversampling": 1, "psf_sigma": 0.0, "thresholds": ((1,),)}
_REQUIRED = ("frames", "peak")


@checked
def load_sensor(source: PathLike) -> Sensor:
    """Load the sensor of a ``.toml`` file, or of a shipped model or a model file."""
    if isinstance(source, str) and source in SENSORS:
        return SENSORS[source]
    if Path(source).suffix.lower() != ".toml":
        if source not in shipped_models() and not Path(source).exists():
            raise JotnetError(
                f"there is no sensor {source}; give a .toml file, a model file, or one of "
                + ", ".join(SENSORS)
            )
        return load_model(source).sensor
    with reading(source, "sensor") as path:
        return _from_settings(tomllib.loads(_text(path.read_bytes())))


def _from_settings(settings: dict[str, Any]) -> Sensor:
    if list(settings) == ["sensor"]:
        settings = settings["sensor"]
    keys = [*_REQUIRED, *_DEFAULTS]
    for key in settings:
        if key not in keys:
            raise JotnetError(f"it has the key {key!r}; the keys are {', '.join(keys)}")
    missing = [key for key in _REQUIRED if key not in settings]
    if missing:
        raise JotnetError(f"it lacks {' and '.join(missing)}")
    return Sensor(**(_DEFAULTS | settings))


def _text(raw: bytes) -> str:
    """Decode text despite a Windows editor's byte-order mark, or a web page's no-break spaces."""
    try:
        text = raw.decode(text_encoding(raw))
    except UnicodeDecodeError:  # a legacy code page, which only comments can tell from another
        text = raw.decode("latin1")
    return re.sub(r"\r\n?", "\n", text.replace("\N{NO-BREAK SPACE}", " "))
