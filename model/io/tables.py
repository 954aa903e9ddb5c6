"""Rows of results, as CSV or JSON."""

import csv
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..support.errors import plain
from ..support.files import PathLike, writing


def write_csv(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    with writing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def json_text(document: Any) -> str:
    """JSON has no infinity, which a perfect picture scores, so that becomes null."""

    def finite(value: Any) -> Any:
        value = plain(value)
        if isinstance(value, dict):
            return {key: finite(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(finite(document), indent=2)


def write_json(path: PathLike, document: Any) -> None:
    with writing(path) as scratch:
        scratch.write_text(json_text(document) + "\n")
