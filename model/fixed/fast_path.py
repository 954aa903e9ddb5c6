"""The fixed engine's fast path. It equals the stages' own arithmetic exactly.

Integers are held in floats, so that BLAS does the products. A stage does that only if every
partial result that its formats allow is exact in those floats.
"""

from collections import deque

import numpy as np

from . import stages
from .datapath import Datapath, run_stages
from .wires import Frame


def run_fast(datapath: Datapath, counts: np.ndarray, planes: int | None = None) -> np.ndarray:
    """The same integers as ``datapath.run(counts)``."""
    frame = datapath.frame(*counts.shape[:2])
    sources = datapath.inputs(datapath.source.format.as_floats(counts), planes)
    ((_, pixels),) = deque(run_stages(datapath.stages, frame, sources, _run), maxlen=1)
    return pixels[..., 0].astype(np.int64)


def _run(stage: stages.Stage, frame: Frame, *operands: np.ndarray) -> np.ndarray:
    if (values := stage.fast(frame, *operands)) is None:
        values = stage.run(frame, *(operand.astype(np.int64) for operand in operands))
    return stage.output.format.as_floats(values)
