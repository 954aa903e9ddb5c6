"""How a board and a host tell whether they mean the same model."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

import numpy as np

from ..hw.parts.tables import Table
from ..hw.planning import Plan
from ..hw.stages.base import Folding
from ..model.fixed.front_end import with_bad_pixels
from ..model.identity import outline
from ..model.model import Model
from .protocol import FOLDING_KEYS


def mask_checksum(bad: np.ndarray | None) -> int:
    """0 stands for no mask."""
    return 0 if bad is None else zlib.crc32(np.packbits(bad).tobytes()) or 1


def differences(built: Any, offered: Any, path: str = "") -> Iterator[str]:
    """Where two outlines depart, the most general first."""
    if isinstance(built, dict) and isinstance(offered, dict):
        for key in built | offered:
            yield from differences(built.get(key), offered.get(key), f"{path} {key}".strip())
    elif built != offered:
        yield f"{path.removeprefix('stages ')} is {offered} in the model and {built} on the board"


def description(model: Model, plan: Plan) -> bytes:
    """What a loadable board tells of itself, so that a host can lay out another model's tables."""
    lanes = {n: dict(zip(FOLDING_KEYS, astuple(f), strict=True)) for n, f in plan.stages.items()}
    return zlib.compress(json.dumps({"outline": outline(model), "stages": lanes}).encode(), 9)


def tables_for(model: Model, built: dict[str, Any]) -> list[Table]:
    """A model's tables, laid out for the board that gave the description ``built``."""
    foldings = {name: Folding(*map(f.get, FOLDING_KEYS)) for name, f in built["stages"].items()}
    masked = "mask.bad" in foldings
    # A mask renames the stages that it gates. Neither its bits nor the size shape a table.
    datapath = with_bad_pixels(model.quantized(), np.zeros((1, 1))) if masked else model.quantized()
    return Plan(datapath, datapath.frame(1, 1), foldings).tables()
