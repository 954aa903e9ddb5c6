"""Stages as plain data, for model files, manifests and digests."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from . import stages
from .formats import Format
from .stages import Stage
from .wires import Wire

KINDS: dict[str, type[Stage]] = {
    "start": stages.Start,
    "patches": stages.Patches,
    "matvec": stages.MatVec,
    "shrink": stages.Shrink,
    "overlap_add": stages.OverlapAdd,
    "lookup": stages.Lookup,
    "gradient": stages.Gradient,
    "transpose": stages.Transpose,
    "multiply": stages.Multiply,
}
"""Each kind of stage, by its name in a model file."""


def kind_of(stage: Stage) -> str:
    return next(name for name, kind in KINDS.items() if type(stage) is kind)


def describe(stage: Stage) -> dict[str, Any]:
    """All of a stage but its arrays, ready for JSON."""
    record: dict[str, Any] = {"kind": kind_of(stage), "inputs": [w.name for w in stage.inputs]}
    for field in fields(stage)[1:]:
        if not isinstance(value := getattr(stage, field.name), np.ndarray):
            record[field.name] = asdict(value) if isinstance(value, Format | Wire) else value
    return record


def arrays_of(stage: Stage) -> dict[str, np.ndarray]:
    """A stage's weights and tables."""
    return {name: value for name, value in vars(stage).items() if isinstance(value, np.ndarray)}
