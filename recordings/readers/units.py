"""Times and lengths, in the many spellings that files give their units."""

import re

SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
MICROMETRES = {"m": 1e6, "cm": 1e4, "mm": 1e3, "um": 1.0, "nm": 1e-3, "å": 1e-4, "pm": 1e-6}

_NAMES = {
    "h": "hr hour",
    "min": "minute",
    "s": "sec second",
    "ms": "msec millisecond",
    "us": "usec microsecond",
    "ns": "nsec nanosecond",
    "ps": "picosecond",
    "m": "meter",
    "cm": "centimeter",
    "mm": "millimeter",
    "um": "micron micrometer",
    "nm": "nanometer",
    "å": "angstrom",
}
_SYMBOLS = {name: symbol for symbol, names in _NAMES.items() for name in names.split()}
_MICRO_SIGN = re.compile(r"[µμ]|\\u00b5")  # ImageJ writes it as an escape


def unit_factor(unit: object, factors: dict[str, float]) -> float | None:
    """Give a unit in ``SECONDS`` or in ``MICROMETRES``, or None if it is not of that kind."""
    spelling = _MICRO_SIGN.sub("u", str(unit).strip().lower()).replace("metre", "meter")
    return factors.get(_SYMBOLS.get(spelling.removesuffix("s"), spelling))
