"""What the public API does with its arguments: it takes what is unambiguous, and refuses the rest.

The annotations say what is wanted, so that a new function or argument needs no code here.
"""

import inspect
import numbers
import os
from collections import abc
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from .io.models import load_model
from .io.sensors import load_sensor
from .model import Model
from .physics.sensor import Sensor
from .support.arrays import plain
from .support.errors import JotnetError

Public = TypeVar("Public", bound=Callable)
_PICTURES = ("picture", "pictures", "clips")  # whose white is 1, in a function that simulates them
_WORDS: dict[Any, str] = {int: "a whole number", float: "a number", bool: "true or false"}
_WORDS |= {str: "text", os.PathLike: "a path", np.ndarray: "an array of numbers", NoneType: "None"}
_WORDS |= {abc.Mapping: "a mapping", abc.Callable: "a function"}


class _Unfit(Exception):
    pass


def checked(public: Public, *, scales_pictures: bool = False) -> Public:
    """A function that checks its arguments first. A class is changed in place.

    With ``scales_pictures``, pictures of 8 or 16 bits run from 0 to their highest level.
    """
    if inspect.isclass(public):
        check_methods(public, "__init__")
        return public
    signature, hints = inspect.signature(public), cache(lambda: get_type_hints(public))

    @wraps(public)
    def call(*given: Any, **named: Any) -> Any:
        bound = signature.bind(*given, **named)
        for name, value in bound.arguments.items():
            if name in hints():
                value = _argument(name, value, hints()[name])
                scaled = scales_pictures and name in _PICTURES
                bound.arguments[name] = _scaled(value) if scaled else value
        return public(*bound.args, **bound.kwargs)

    return call  # type: ignore[return-value]


def check_methods(kind: type, *names: str) -> None:
    for name in names:
        setattr(kind, name, checked(getattr(kind, name)))


def _argument(name: str, value: Any, hint: Any) -> Any:
    try:
        return _as(hint, value)
    except _Unfit:
        if isinstance(value, np.ndarray) and not value.size:
            raise JotnetError(f"{name} has shape {value.shape}, and so is empty") from None
        brief = isinstance(value, str | numbers.Number | None)
        found = repr(value) if brief else f"of type {type(value).__name__}"
        raise JotnetError(f"{name} is {found}; expected {_described(hint)}") from None


def _options(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _described(hint: Any) -> str:
    kinds = (get_origin(option) or option for option in _options(hint))
    lists = dict.fromkeys((abc.Sequence, abc.Iterable, tuple), "a list")
    return " or ".join(dict.fromkeys((_WORDS | lists).get(k, f"a {k.__name__}") for k in kinds))


def _as(hint: Any, value: Any) -> Any:
    if hint is Any:
        return value
    options = _options(hint)
    exact = [option for option in options if _is(get_origin(option) or option, value)]
    if not exact and isinstance(value, str | os.PathLike) and Sensor in options:
        with suppress(JotnetError):
            return load_model(value) if Model in options else load_sensor(value)
        return load_sensor(value)
    for option in exact or options:
        with suppress(_Unfit):
            return _converted(get_origin(option) or option, get_args(option), value)
    raise _Unfit


def _is(kind: type, value: Any) -> bool:
    if kind in (int, float):  # what takes a number checks its range, and that it is whole
        return isinstance(plain(value), numbers.Real)
    if kind in (abc.Sequence, abc.Iterable) and isinstance(value, str | bytes):
        return False
    return isinstance(value, kind)


def _converted(kind: type, inner: tuple[Any, ...], value: Any) -> Any:
    if kind is np.ndarray:
        return _array(value)
    if kind is abc.Mapping:
        if isinstance(value, list | tuple) and inner[1] is np.ndarray:
            value = {str(index): item for index, item in enumerate(value)}
        if isinstance(value, abc.Mapping):
            return {key: _as(inner[1], item) for key, item in value.items()}
    elif kind in (abc.Sequence, abc.Iterable, tuple):
        if isinstance(value, str) and inner[0] in (str, Model):
            value = [value]
        if _is(abc.Iterable, value) and not isinstance(value, abc.Mapping):
            items = [_as(inner[0], item) for item in value]
            return tuple(items) if kind is tuple or isinstance(value, tuple) else items
    elif kind is bool and (value is None or isinstance(plain(value), int)):
        return bool(value)
    elif _is(kind, value):
        return plain(value) if kind in (int, float) else value
    elif kind is Model and isinstance(value, str | os.PathLike):
        return load_model(value)
    elif kind is Sensor and isinstance(value, Model):
        return value.sensor
    raise _Unfit


def _array(value: Any) -> np.ndarray:
    with suppress(ValueError, TypeError):
        array = value if isinstance(value, np.ndarray) else np.asarray(value)
        if array.dtype.kind in "biuf" and array.ndim and array.size:
            return array
    raise _Unfit


def _scaled(pictures: Any) -> Any:
    if isinstance(pictures, dict):
        return {str(name): _scaled(picture) for name, picture in pictures.items()}
    if pictures is None or pictures.dtype.kind not in "iu" or pictures.max() <= 1:
        return pictures
    if pictures.dtype not in (np.uint8, np.uint16):
        raise JotnetError(
            f"a picture holds whole numbers up to {pictures.max()}; divide it by its white, so "
            "that it runs from 0 to 1"
        )
    return pictures / np.iinfo(pictures.dtype).max


_SETTINGS = "Architecture Calibration Core Layout Recipe Sensor Solver Target Widths".split()
_SIMULATING = """
    bench evaluate evaluate_clips learn_dictionary quantize reproduce simulate sweep_widths train
""".split()
_METHODS = {"Connection": ("configure", "load", "reconstruct")}


def public(name: str, found: Any) -> Any:
    """Give a public function or class of settings the checks of its arguments."""
    check_methods(found, *_METHODS.get(name, ()))
    if inspect.isfunction(found) or name in _SETTINGS:
        return checked(found, scales_pictures=name in _SIMULATING)
    return found


check_methods(Model, "counts")
