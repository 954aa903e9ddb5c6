"""What commands tell the user. Here a setting's Python spelling becomes its flag.

The other packages name a setting in backticks, as in `summed=N`, `counts=True` or `axes=`.
"""

import re
import sys
from collections.abc import Iterable

_SETTING = re.compile(r"`([a-z_]+)=([^`]*)`")
_OTHER_FLAGS = {
    "calibration": "--dark",
    "clock_mhz": "--clock",
    "most_planes": "--planes",
}
_PHRASES = {
    "`frame_size=(H, W)`": "--frame-size WxH",
    "`free_running=True`": "--input free-running",
    "`planes=False`": "--input counts",
    "`planes=True`": "--input planes",
    "`width=` and `height=`": "--size",
}


def with_flags(message: str) -> str:
    """Spell a message's settings as the command line does."""
    for phrase, flag in _PHRASES.items():
        message = message.replace(phrase, flag)
    return _SETTING.sub(_as_flag, message)


def _as_flag(setting: re.Match[str]) -> str:
    name, value = setting.groups()
    flag = _OTHER_FLAGS.get(name, "--" + name.replace("_", "-"))
    if value in ("", "True"):
        return flag
    return flag + " " + value.strip("'")


def complain(message: str) -> None:
    """Print a line on standard error."""
    print(f"jotnet: {with_flags(message)}", file=sys.stderr)


def tell(kind: str, messages: Iterable[str]) -> None:
    """Print each message as a ``note`` or as a ``warning``."""
    for message in messages:
        complain(f"{kind}: {message}")


def counted(number: int, noun: str) -> str:
    """Write a number with its noun, in the plural if need be."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
