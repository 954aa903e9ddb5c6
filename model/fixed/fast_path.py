"""The fixed engine's quick path. It equals the twin exactly.

Integers are held in floats, so that BLAS does the products. A stage runs here only if every partial
result that its formats allow is exact in those floats; otherwise its twin runs it.
"""

from collections import deque
from functools import singledispatch

import numpy as np

from . import stages
from .datapath import Datapath, run_stages
from .formats import Format
from .wires import Frame, Wire


def run_fast(datapath: Datapath, counts: np.ndarray) -> np.ndarray:
    """The same integers as ``datapath.run(counts)``."""
    frame = datapath.frame(*counts.shape[:2])
    sources = {datapath.source.name: _held(counts, datapath.source)}
    ((_, pixels),) = deque(run_stages(datapath.stages, frame, sources, _run), maxlen=1)
    return pixels[..., 0].astype(np.int64)


def _run(stage: stages.Stage, frame: Frame, *operands: np.ndarray) -> np.ndarray:
    if (values := _quick(stage, frame, *operands)) is None:
        values = stage.run(frame, *(operand.astype(np.int64) for operand in operands))
    return _held(values, stage.output)


def _largest(wire: Wire) -> int:
    return max(-wire.format.low, wire.format.high)


def _float_for(bound: int) -> type[np.floating] | None:
    """A bit is kept spare for the half that rounding adds."""
    return np.float32 if bound < 2**23 else np.float64 if bound < 2**52 else None


def _held(values: np.ndarray, wire: Wire) -> np.ndarray:
    return values.astype(_float_for(_largest(wire)), copy=False)


def _narrow(values: np.ndarray, fraction: int, format: Format) -> np.ndarray:
    """``Format.round_and_saturate``, in place."""
    if fraction != format.fraction:
        values *= 2.0 ** (format.fraction - fraction)
    if fraction > format.fraction:
        values += 0.5
        np.floor(values, out=values)
    values = values if format.width < 24 else values.astype(np.float64)
    return values.clip(format.low, format.high, out=values)


@singledispatch
def _quick(stage: stages.Stage, frame: Frame, *operands: np.ndarray) -> np.ndarray | None:
    return None


@_quick.register
def _reorder(
    stage: stages.Patches | stages.Transpose, frame: Frame, values: np.ndarray
) -> np.ndarray:
    return stage.run(frame, values)


@_quick.register
def _start(stage: stages.Start, frame: Frame, counts: np.ndarray) -> np.ndarray | None:
    if _float_for(_largest(stage.inputs[0]) * counts.shape[-1]) != counts.dtype:
        return None
    totals = counts.reshape(-1, counts.shape[-1]) @ np.ones(counts.shape[-1], counts.dtype)
    table = _held(stage.table, stage.output)
    return table.take(totals.astype(np.intp), mode="clip").reshape(*counts.shape[:-1], 1)


@_quick.register
def _lookup(stage: stages.Lookup, frame: Frame, values: np.ndarray) -> np.ndarray:
    addresses = (values - stage.inputs[0].format.low).astype(np.intp)
    return _held(stage.table, stage.output).take(addresses)


@_quick.register
def _matvec(stage: stages.MatVec, frame: Frame, vectors: np.ndarray) -> np.ndarray | None:
    bound = int(np.abs(stage.weights).sum(axis=1).max()) * _largest(stage.inputs[0])
    if not (kind := _float_for(bound)):
        return None
    sums = vectors.reshape(-1, stage.weights.shape[1]) @ stage.weights.T.astype(kind)
    narrowed = _narrow(sums, stage.accumulator.fraction, stage.output.format)
    return narrowed.reshape(*vectors.shape[:-1], -1)


@_quick.register
def _shrink(stage: stages.Shrink, frame: Frame, *operands: np.ndarray) -> np.ndarray | None:
    scales = [2 ** (stage.fraction - wire.format.fraction) for wire in stage.inputs]
    bound = sum(scale * _largest(wire) for scale, wire in zip(scales, stage.inputs, strict=True))
    if not (kind := _float_for(bound)):
        return None
    values, theta = operands[0] * kind(scales[0]), stage.theta.clip(max=bound).astype(kind)
    if len(operands) == 2:
        values -= operands[1] * kind(scales[1])
    values -= np.minimum(np.maximum(values, -theta), theta)
    return _narrow(values, stage.fraction, stage.output.format)


@_quick.register
def _overlap_add(stage: stages.OverlapAdd, frame: Frame, patches: np.ndarray) -> np.ndarray | None:
    (wire,), (factor, fraction) = stage.inputs, stage.scale(frame.grid)
    if not (kind := _float_for(_largest(wire) * frame.grid.coverage * factor)):
        return None
    sums = frame.grid.overlap_add(patches.astype(kind, copy=False), frame.height, frame.width)
    return _narrow(sums[..., None] * factor, wire.format.fraction + fraction, stage.output.format)


@_quick.register
def _gradient(stage: stages.Gradient, frame: Frame, *operands: np.ndarray) -> np.ndarray | None:
    """Where a pixel's tables share their address, their entries are one row."""
    counts, *point = operands
    base, slope = stage.base[stage.tables].T, stage.slope[stage.tables].T
    bound = (np.abs(base) + np.abs(slope) * _largest(stage.inputs[0])).sum(axis=1).max()
    shared = not np.ptp(stage.origin) and not np.ptp(stage.shift)
    if not (point and stage.pooled and shared and (kind := _float_for(bound))):
        return None
    address = (point[0][..., 0].astype(np.intp) - stage.origin[0]) >> stage.shift[0]
    rows = np.ascontiguousarray(slope, kind).take(address, axis=0, mode="clip")
    shares = base.sum(axis=1).astype(kind).take(address, mode="clip")
    shares -= np.einsum("...g,...g", rows, counts)
    return _narrow(shares, stage.fraction, stage.output.format)[..., None]
