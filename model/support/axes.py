"""The names that users and files give to axes: T for time, H, W, and C for channels."""

from typing import Any

from .errors import JotnetError

_USUAL_ORDER = "THWC"
_NAMES = {
    "T": "t z i q time times frame frames plane planes",
    "H": "h y height row rows",
    "W": "w x width col cols column columns",
    "C": "c s channel channels color colour rgb",
}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in names.split()}
UNKNOWN = "?"


def axis_letter(name: object) -> str:
    """Give the letter of an axis's name, or ``UNKNOWN``."""
    return _LETTERS.get(str(name).lower(), UNKNOWN)


def in_usual_order(array: Any) -> Any:
    """Transpose an xarray to (time, y, x, channel), as its ``dims`` say. Others stay as they are.

    Axes of unknown names take the letters that are left, in that order.
    """
    names = getattr(array, "dims", None)
    if not isinstance(names, tuple) or not hasattr(array, "transpose"):
        return array
    letters = [axis_letter(name) for name in names]
    if set(letters) <= {UNKNOWN}:
        return array
    order = _expected_letters(letters)
    known = [letter for letter in letters if letter != UNKNOWN]
    if len(order) != len(names) or len(set(known)) < len(known) or not set(known) <= set(order):
        raise JotnetError(
            f"the array's dims are {names}; expected y and x, with at most one axis of time and "
            "one of channels. Select along the others first"
        )
    spare = iter(letter for letter in order if letter not in known)
    letters = [next(spare) if letter == UNKNOWN else letter for letter in letters]
    return array.transpose(*(names[letters.index(letter)] for letter in order))


def has_channels(array: object) -> bool:
    """Tell whether an array's own ``dims`` name an axis of channels."""
    names = getattr(array, "dims", None)
    return isinstance(names, tuple) and "C" in map(axis_letter, names)


def _expected_letters(letters: list[str]) -> str:
    if len(letters) == 2:
        return "HW"
    if len(letters) == 3:
        return "HWC" if "C" in letters else "THW"
    return _USUAL_ORDER
