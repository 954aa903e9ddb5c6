"""What tells one model from another, whatever their names."""

import hashlib
import json
from typing import Any

from .model import Model

DIGEST_BYTES = 16


def digest(model: Model) -> bytes:
    """Hash all that decides the integer picture. Names and float weights do not."""
    hashed = hashlib.sha256(json.dumps(outline(model), sort_keys=True).encode())
    for stage in model.quantized().stages:
        for _, array in sorted(stage.arrays().items()):
            hashed.update(array.astype("<i8").tobytes())
    return hashed.digest()[:DIGEST_BYTES]


def float_digest(model: Model) -> bytes:
    """Hash the float weights, which a model has before it is quantized."""
    hashed = hashlib.sha256(model.architecture.form.encode())
    for _, array in sorted(model.network.weights.items()):
        hashed.update(array.astype("<f8").tobytes())
    return hashed.digest()[:DIGEST_BYTES]


def outline(model: Model) -> dict[str, Any]:
    """Describe what a build fixes, even if its weights and tables are loadable."""
    sensor = model.sensor.describe()
    if model.any_planes:
        sensor["frames"] = None
    fields = ("form", "patch", "stride", "atoms", "layers")
    record = {
        "sensor": sensor,
        "network": {name: getattr(model.architecture, name) for name in fields},
        "stages": {stage.name: stage.outline() for stage in model.quantized().stages},
    }
    return json.loads(json.dumps(record))  # as it reads back from a file, with lists for tuples
