"""Rows of results, as CSV or JSON."""

import csv
import json
import math
from collections.abc import Mapping, Sequence

from ..support.errors import plain
from ..support.files import PathLike, writing


def write_csv(path: PathLike, rows: Sequence[Mapping[str, object]]) -> None:
    """Write rows under a header of the first one's keys."""
    with writing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def json_text(document: object) -> str:
    """Spell a document in JSON. That has no infinity, so a perfect picture's score becomes null."""
    return json.dumps(_finite(document), indent=2)


def _finite(value: object) -> object:
    value = plain(value)
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def write_json(path: PathLike, document: object) -> None:
    with writing(path) as scratch:
        scratch.write_text(json_text(document) + "\n")
