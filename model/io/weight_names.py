"""A network's weights, from the names and shapes under which other programs save them."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..network.network import FORMS, Architecture
from ..support.errors import JotnetError
from .tensors import Arrays

_KNOWN = {name for form in FORMS for name in Architecture(form=form).weight_shapes} | {"start"}
_NAMES = {name.lower(): name for name in _KNOWN} | {"θ": "theta", "θ0": "theta0"}
_SYNTHESES, _ANALYSES = ("A", "Q", "D", "gate_A"), ("W", "W0", "gate_W")
_SIGNS = {"gate_W": "recurrent", "detail": "stabilized", "gain0": "adaptive", "W0": "coupled"}


@dataclass(frozen=True)
class Found:
    """The ``weights`` of a ``form``, by their own names, and any number of ``layers`` they tell."""

    form: str
    weights: Arrays
    layers: int | None


def find_weights(arrays: Arrays, by_row: bool) -> Found:
    """Only a name's last part counts, less any ``.weight``. A number before it is a layer."""
    layered, unknown = defaultdict[str, dict[int | None, np.ndarray]](dict), []
    for stored, array in arrays.items():
        *path, last = stored.removesuffix(".weight").split(".")
        if (name := _NAMES.get(last.lower())) is None:
            unknown.append(stored)
            continue
        layer = next((int(part) for part in reversed(path) if part.isdecimal()), None)
        if layer in layered[name] or None in layered[name] or (layer is None and layered[name]):
            raise JotnetError(f"it has two arrays for {name}")
        if np.asarray(array).dtype.kind not in "fiu":
            raise JotnetError(f"the array {name} is not a dense array of real numbers")
        layered[name][layer] = _as_matrix(name, np.array(array, float), by_row)

    form = next((form for name, form in _SIGNS.items() if name in layered), "independent")
    own = {*Architecture(form=form).weight_shapes, *["start"] * (form == "coupled")}
    if unknown := unknown + [name for name in layered if name not in own]:
        raise JotnetError(
            f"the {form} form has no {', '.join(unknown)}, only {', '.join(sorted(own))}. "
            f"{listing(arrays)}"
        )
    counts = [len(layers) for layers in layered.values() if None not in layers]
    weights = {name: _joined(name, layers, form) for name, layers in layered.items()}
    return Found(form, weights, max(counts) if max(counts, default=0) > 1 else None)


def listing(arrays: Arrays) -> str:
    return "It holds " + (", ".join(f"{n} {np.shape(x)}" for n, x in arrays.items()) or "nothing")


def _as_matrix(name: str, array: np.ndarray, by_row: bool) -> np.ndarray:
    """With each patch flattened by column."""
    if name not in (*_SYNTHESES, *_ANALYSES):
        return array[:, :, 0, 0] if array.shape[2:] == (1, 1) else array
    if array.ndim == 4 and array.shape[1] == 1:  # the kernels of a convolution, or its transpose
        atoms = array[:, 0].swapaxes(1, 2).reshape(len(array), -1)
        return atoms if name in _ANALYSES else atoms.T
    axis = -1 if name in _ANALYSES else -2
    side = math.isqrt(pixels := array.shape[axis] if array.ndim > 1 else 2)
    if by_row and side**2 == pixels:
        return array.take(np.arange(side**2).reshape(side, side).T.ravel(), axis)
    return array


def _joined(name: str, layers: dict[int | None, np.ndarray], form: str) -> np.ndarray:
    if None in layers:
        return layers[None]
    ordered = [layers[n] for n in range(len(layers)) if n in layers]
    if len(ordered) < len(layers) or len({one.shape for one in ordered}) > 1:
        raise JotnetError(f"the layers of {name} are not numbered from 0, or differ in shape")
    if form != "independent":
        return np.stack(ordered)
    if any(not np.array_equal(one, ordered[0]) for one in ordered):
        raise JotnetError(f"the layers of the paper's form share {name}, and here they differ")
    return ordered[0]
