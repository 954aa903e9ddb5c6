"""How a board and a host tell whether they mean the same model."""

import hashlib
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
from ..model.model import Model
from .protocol import DIGEST_BYTES, FOLDING_KEYS


def digest(model: Model) -> bytes:
    """Of all that decides the integer picture. Names and float weights do not."""
    hashed = hashlib.sha256(json.dumps(outline(model), sort_keys=True).encode())
    for stage in model.quantized().stages:
        for _, array in sorted(stage.arrays().items()):
            hashed.update(array.astype("<i8").tobytes())
    return hashed.digest()[:DIGEST_BYTES]


def mask_checksum(bad: np.ndarray | None) -> int:
    """0 stands for no mask."""
    return 0 if bad is None else zlib.crc32(np.packbits(bad).tobytes()) or 1


def outline(model: Model) -> dict[str, Any]:
    """What a build fixes, even if its weights and tables are loadable."""
    datapath, shape = model.quantized(), model.architecture
    record = {
        "sensor": model.sensor.describe() | ({"frames": None} if model.any_planes else {}),
        "network": {n: getattr(shape, n) for n in ("form", "patch", "stride", "atoms", "layers")},
        "stages": {stage.name: stage.outline() for stage in datapath.stages},
    }
    return json.loads(json.dumps(record))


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
