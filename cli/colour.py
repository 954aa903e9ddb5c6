"""The options that take a sensor's colours to a display's."""

import argparse
import re

from ..model import JotnetError
from ..model.support.files import reading, text_encoding
from ..recordings.steps import AUTO
from ..recordings.steps.balance import NO_BALANCE
from . import options

_LONGEST_FILE = 4096  # bytes, which is ample for nine numbers and some comments


def add_balance(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the colours of a PNG or an MP4")
    text = f"three gains, {AUTO} or {NO_BALANCE} (default: {AUTO} for a mosaic)"
    options.add(group, "--white-balance R,G,B", text, type=_balance)
    text = "then multiply RGB by a 3x3 matrix: nine numbers row by row, or a text file of them"
    options.add(group, "--colour-matrix M", text)


def _numbers(text: str) -> list[float] | None:
    try:
        return [float(word) for word in re.findall(r"[^\s,;\[\]]+", text)]
    except ValueError:
        return None


def _balance(text: str) -> str | list[float]:
    gains = text if text in (AUTO, NO_BALANCE) else _numbers(text)
    if not gains:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 2,1,1.5, {AUTO} or {NO_BALANCE}")
    return gains


def matrix(given: str) -> list[float]:
    """Read the numbers of ``--colour-matrix``, from the flag itself or from the file it names."""
    numbers = _numbers(given)
    if numbers:
        return numbers
    with reading(given, "colour matrix") as source, source.open("rb") as file:
        raw = file.read(_LONGEST_FILE)
        text = raw.decode(text_encoding(raw), "replace")
        numbers = _numbers(re.sub(r"#[^\r\n]*", "", text))
        if not numbers:
            raise JotnetError("expected nine numbers, between spaces or commas")
        return numbers
