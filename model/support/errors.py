"""The one error that users are meant to see."""

import errno
import importlib
from collections.abc import Collection
from types import ModuleType

import numpy as np

_SIGNS_OF_NO_MEMORY = (
    "failed to map segment from shared object",
    "cannot map zero-fill pages",
    "Cannot allocate memory",
    "can't start new thread",
)


class JotnetError(Exception):
    """Bad input, a missing tool or an unreachable goal. The message names the cause."""


class JotnetWarning(UserWarning):
    """Something that the user should know, and that does not stop the work."""


def lacks_memory(error: BaseException | None) -> bool:
    """Tell whether too little memory caused an error. Libraries and threads do not say so."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY):
            return True
        error = error.__cause__ or error.__context__
    return False


def plain(value: object) -> object:
    """Turn a NumPy scalar into Python's, which is all that JSON and Amaranth take."""
    return value.item() if isinstance(value, np.generic) else value


def require_whole(name: str, value: object, low: int, high: int) -> None:
    """Refuse ``value`` unless it is a whole number from ``low`` to ``high``."""
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        raise JotnetError(f"{name} is {value!r}; expected a whole number from {low} to {high:,}")


def require_number(name: str, value: object, low: float, high: float) -> None:
    """Refuse ``value`` unless it is a number from ``low`` to ``high``."""
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise JotnetError(f"{name} is {value!r}; expected a number from {low:g} to {high:g}")


def require_flag(name: str, value: object) -> None:
    """Refuse ``value`` unless it is ``True`` or ``False``."""
    if not isinstance(value, bool):
        raise JotnetError(f"{name} is {value!r}; expected true or false")


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse ``value`` unless it is one of ``choices``."""
    if value not in choices:
        raise JotnetError(f"{name} is {value!r}; expected one of {', '.join(map(str, choices))}")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a heavy library, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        if lacks_memory(error):
            raise MemoryError from error
        raise JotnetError(
            f"{module} is needed for this and cannot be imported ({error}). "
            f"In a checkout of jotnet, run: pip install '.[{extra}]'"
        ) from error
