"""Checks of the public API's arguments: take what is unambiguous, and refuse the rest.

A public function is marked ``@checked``, and a class of settings calls ``check_fields``. The
annotations say what is wanted. ``Annotated[type, function]`` also passes the value through that
function.
"""

import inspect
import numbers
import os
from collections import abc
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, wraps
from types import NoneType, UnionType
from typing import Annotated, Any, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from .arrays import LazyArray, is_lazy
from .axes import in_usual_order
from .errors import JotnetError, plain

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

Loader = Callable[[object, list[type]], object]
"""It turns a value into one of some types if it can, and otherwise returns the value."""

_LISTS = (abc.Sequence, abc.Iterable, tuple)
_DESCRIPTIONS: dict[object, str] = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
    os.PathLike: "a path",
    np.ndarray: "an array of numbers",
    LazyArray: "an array of numbers",
    NoneType: "None",
    abc.Mapping: "a mapping",
    abc.Callable: "a function",
    **dict.fromkeys(_LISTS, "a list"),
}


class _Unfit(Exception):
    """A value cannot be taken as a type."""


@dataclass(frozen=True)
class _Option:
    """One of the types that an annotation allows, such as ``Sequence`` with ``(int,)`` inside."""

    kind: type
    inner: tuple[Any, ...]
    finishers: tuple[Callable[[Any], object], ...] = ()


def checked(
    function: Callable[Parameters, Result], loader: Loader | None = None
) -> Callable[Parameters, Result]:
    """Make a function check and convert its arguments before it runs."""

    @wraps(function)
    def call(*given: Parameters.args, **named: Parameters.kwargs) -> Result:
        bound = _signature(function).bind(*given, **named)
        annotations = _annotations(function)
        for name, value in bound.arguments.items():
            if name in annotations:
                bound.arguments[name] = _argument(name, value, annotations[name], loader)
        return function(*bound.args, **bound.kwargs)

    return call


def check_fields(settings: object, loader: Loader | None = None) -> None:
    """Check and convert the fields of a frozen dataclass, from its ``__post_init__``."""
    kind: type = type(settings)
    for name, annotation in _annotations(kind).items():
        value = _argument(name, getattr(settings, name), annotation, loader)
        object.__setattr__(settings, name, value)


_signature = cache(inspect.signature)


@cache
def _annotations(owner: object) -> dict[str, Any]:
    return get_type_hints(owner, include_extras=True)


def _argument(name: str, value: object, annotation: Any, loader: Loader | None) -> object:
    try:
        return _convert(value, annotation, loader)
    except _Unfit:
        if isinstance(value, np.ndarray) and not value.size:
            raise JotnetError(f"{name} has shape {value.shape}, and so is empty") from None
        if isinstance(value, str | numbers.Number | None):
            found = repr(value)
        else:
            found = f"of type {type(value).__name__}"
        raise JotnetError(f"{name} is {found}; expected {_describe(annotation)}") from None


def _options(annotation: Any) -> list[_Option]:
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin in (Union, UnionType):
        return [option for argument in arguments for option in _options(argument)]
    if origin is Annotated:
        return [_Option(one.kind, one.inner, arguments[1:]) for one in _options(arguments[0])]
    return [_Option(origin or annotation, arguments)]


def _describe(annotation: Any) -> str:
    kinds = [option.kind for option in _options(annotation)]
    words = [_DESCRIPTIONS.get(kind, f"a {kind.__name__}") for kind in kinds]
    return " or ".join(dict.fromkeys(words))


def _convert(value: object, annotation: Any, loader: Loader | None) -> object:
    """Take a value as the type that it already has, or else as the first that it can become."""
    if annotation is Any:
        return value
    options = _options(annotation)
    exact = [option for option in options if _has_type(value, option.kind)]
    if loader and not exact:
        value = loader(value, [option.kind for option in options])
    for option in exact or options:
        with suppress(_Unfit):
            converted = _convert_to(value, option, loader)
            for finish in option.finishers:
                converted = finish(converted)
            return converted
    raise _Unfit


def _has_type(value: object, kind: type) -> bool:
    if kind in (int, float):  # what takes a number checks its range, and that it is whole
        return isinstance(plain(value), numbers.Real)
    if kind is LazyArray:
        return is_lazy(value)
    if kind in _LISTS and isinstance(value, str | bytes):
        return False
    return isinstance(value, kind)


def _convert_to(value: object, option: _Option, loader: Loader | None) -> object:
    if option.kind is np.ndarray:
        return _as_array(value)
    if option.kind is abc.Mapping:
        return _as_mapping(value, option.inner[1], loader)
    if option.kind in _LISTS:
        return _as_list(value, option, loader)
    if option.kind is bool and (value is None or isinstance(plain(value), int)):
        return bool(value)
    if not _has_type(value, option.kind):
        raise _Unfit
    return in_usual_order(value) if option.kind is LazyArray else plain(value)


def _as_array(value: object) -> np.ndarray:
    with suppress(ValueError, TypeError):
        array = np.asanyarray(in_usual_order(value))
        if array.dtype.kind in "biuf" and array.ndim and array.size:
            return array
    raise _Unfit


def _as_mapping(value: object, annotation: Any, loader: Loader | None) -> dict[str, object]:
    """A list will do for named arrays, which are then named by their numbers."""
    if isinstance(value, list | tuple) and _options(annotation)[0].kind is np.ndarray:
        value = dict(enumerate(value))
    if not isinstance(value, abc.Mapping):
        raise _Unfit
    return {str(key): _convert(item, annotation, loader) for key, item in value.items()}


def _as_list(value: object, option: _Option, loader: Loader | None) -> abc.Sequence[object]:
    """One name will do for a list of names."""
    if isinstance(value, str):
        value = [value]
    if not isinstance(value, abc.Iterable) or isinstance(value, abc.Mapping | bytes):
        raise _Unfit
    items = [_convert(item, option.inner[0], loader) for item in value]
    if option.kind is tuple or isinstance(value, tuple):
        return tuple(items)
    return items
