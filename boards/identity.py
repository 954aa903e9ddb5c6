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
    """Compute a bad-pixel mask's checksum, which is 0 only if there is no mask."""
    if bad is None:
        return 0
    return zlib.crc32(np.packbits(bad).tobytes()) or 1


def differences(built: object, offered: object, path: str = "") -> Iterator[str]:
    """Describe each place where two outlines differ, the most general first."""
    if isinstance(built, dict) and isinstance(offered, dict):
        for key in built | offered:
            yield from differences(built.get(key), offered.get(key), f"{path} {key}".strip())
    elif built != offered:
        yield f"{path.removeprefix('stages ')} is {offered} in the model and {built} on the board"


def description(model: Model, plan: Plan) -> bytes:
    """Describe a loadable build, so that a host can lay out another model's tables for it."""
    stages = {
        name: dict(zip(FOLDING_KEYS, astuple(folding), strict=False))
        for name, folding in plan.stages.items()
    }
    text = json.dumps({"outline": outline(model), "stages": stages})
    return zlib.compress(text.encode(), level=9)


def tables_for(model: Model, built: dict[str, Any]) -> list[Table]:
    """Lay out a model's tables for the board that gave the description ``built``."""
    foldings = {}
    for name, fields in built["stages"].items():
        values = [fields.get(key) for key in FOLDING_KEYS]
        foldings[name] = Folding(*values)
    datapath = model.quantized()
    if "mask.bad" in foldings:
        # A mask renames the stages that it gates. Neither its bits nor the size shape a table.
        datapath = with_bad_pixels(datapath, np.zeros((1, 1)))
    return Plan(datapath, datapath.frame(1, 1), foldings).tables()
