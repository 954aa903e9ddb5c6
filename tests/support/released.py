"""Describes what a release promises, in the form that ``tests/fixtures/release-*`` records."""

import hashlib
import importlib
import inspect
import json
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np

from jotnet.cli.commands import COMMANDS, command_parser

PACKAGES = ("jotnet.model", "jotnet.recordings", "jotnet.hw", "jotnet.sim", "jotnet.boards")
METHODS = {
    "Model": ("counts", "describe"),
    "Regression": ("replay", "write_junit"),
    "Connection": ("status", "configure", "load", "reconstruct", "shipped_model", "close"),
}
OPAQUE = ("Model", "Plan", "Connection", "Regression")  # made by jotnet, never by a user
FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASES = FIRST, SECOND = ("release-0.1", "release-5eb4d59")


def recorded(name, release=FIRST):
    return json.loads((FIXTURES / release / f"{name}.json").read_text())


def digest(array):
    return hashlib.sha256(np.asarray(array, "<f8").tobytes()).hexdigest()[:32]


def noise(label, shape):
    """Integers below 2**16 that depend on no random generator's version."""
    content = hashlib.shake_128(label.encode()).digest(2 * int(np.prod(shape)))
    return np.frombuffer(content, "<u2").reshape(shape).astype(np.int64)


def capture_for(sensor, height, width):
    """A noisy ramp from black to saturation, with a step across it."""
    s = sensor.oversampling
    rows, columns = np.ogrid[: height * s, : width * s]
    ramp = columns * 2**16 // (width * s - 1)
    level = np.where(rows < height * s // 2, ramp, 2**16 - ramp)
    return (noise("capture", (sensor.frames, height * s, width * s)) < level).astype(np.uint8)


def _parameters(function):
    def default(value):
        return "required" if value is inspect.Parameter.empty else repr(value)

    parameters = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, default(one.default)] for one in parameters]


def python_api():
    """Each public name's parameters. A dataclass also lists its fields."""
    api = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            path, found = f"{package.__name__}.{name}", getattr(package, name)
            opaque = name in OPAQUE or name.endswith("Error")
            api[path] = [] if opaque else _parameters(found)
            if is_dataclass(found) and not opaque:
                api |= {f"{path}.{field.name}": [] for field in fields(found)}
            api |= {f"{path}.{m}": _parameters(getattr(found, m)) for m in METHODS.get(name, ())}
    return api


def command_line():
    """For each command's flags and positional arguments: what they take, and their defaults."""
    commands = {name: command_parser(name) for name in COMMANDS}
    return {
        f"{command} {flag}": {
            "nargs": action.nargs,
            "required": action.required,
            "default": repr(action.default),
            "choices": action.choices and list(action.choices),
        }
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
        if action.dest != "help"
    }
