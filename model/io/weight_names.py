"""A network's weights, from the names and shapes under which other programs save them."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..network.forms import FORMS, Form
from ..network.shape import Shape
from ..support.errors import JotnetError
from .tensors import Arrays

Layers = dict[int | None, np.ndarray]
"""One weight's arrays go by their layers' numbers, or by None if the file gives no number."""


def _names_in(form: Form) -> set[str]:
    return {*form.weight_shapes(Shape()), *form.optional_weights}


_SINGLE_SCALE = [form for form in FORMS.values() if not form.has_scales]
_NAMES = {name.lower(): name for form in _SINGLE_SCALE for name in _names_in(form)}
_NAMES |= {"θ": "theta", "θ0": "theta0"}
_SYNTHESES = {name for form in FORMS.values() for name in form.syntheses}
_ANALYSES = {name for form in FORMS.values() for name in form.analyses}


@dataclass(frozen=True)
class Found:
    """The ``weights`` of a ``form``, by their own names, and any number of ``layers`` they tell."""

    form: Form
    weights: Arrays
    layers: int | None


def find_weights(arrays: Arrays, by_row: bool) -> Found:
    """Recognise a file's arrays, and the form that they belong to."""
    for form in reversed(FORMS.values()):  # a later form also has the marker of one it extends
        if form.has_scales and any(form.weight_name(_parts(one)) == form.marker for one in arrays):
            return Found(form, _weights_of_scales(form, arrays, by_row), None)
    layered: dict[str, Layers] = defaultdict(dict)
    unknown = []
    for stored_name, array in arrays.items():
        name, layer = _parse(stored_name)
        if name is None:
            unknown.append(stored_name)
            continue
        if _clashes(layer, layered[name]):
            raise JotnetError(f"it has two arrays for {name}")
        layered[name][layer] = _as_matrix(name, _real(name, array), by_row)

    form = _form_with(layered)
    own = _names_in(form)
    unknown += [name for name in layered if name not in own]
    if unknown:
        raise JotnetError(
            f"the {form.name} form has no {', '.join(unknown)}, only {', '.join(sorted(own))}. "
            f"{listing(arrays)}"
        )
    weights = {name: _joined(name, layers, form) for name, layers in layered.items()}
    most_layers = max(map(len, layered.values()), default=0)
    return Found(form, weights, most_layers if most_layers > 1 else None)


def _weights_of_scales(form: Form, arrays: Arrays, by_row: bool) -> Arrays:
    """Recognise the arrays of a form in which each is named after its scale or its layer."""
    weights = {}
    for stored_name, stored in arrays.items():
        name = form.weight_name(_parts(stored_name))
        if name is None:
            raise JotnetError(f"the {form.name} form has no {stored_name}. {listing(arrays)}")
        if name in weights:
            raise JotnetError(f"it has two arrays for {name}")
        array = _real(name, stored)
        letter = name.rpartition(".")[2]
        if array.ndim == 3:  # a separable dictionary is a matrix for each axis, and never flattened
            weights[name] = array
        elif array.ndim == 4 and letter not in _SYNTHESES | _ANALYSES:  # a convolution's kernels
            weights[name] = np.moveaxis(array, 1, -1).reshape(len(array), -1)
        else:
            weights[name] = _as_matrix(letter, array, by_row)
    return weights


def _real(name: str, array: np.ndarray) -> np.ndarray:
    if np.asarray(array).dtype.kind not in "fiu":
        raise JotnetError(f"the array {name} is not a dense array of real numbers")
    return np.array(array, float)


def _parts(stored_name: str) -> list[str]:
    return stored_name.removesuffix(".weight").split(".")


def listing(arrays: Arrays) -> str:
    """Write the sentence that tells a user what a file holds."""
    entries = [f"{name} {np.shape(array)}" for name, array in arrays.items()]
    return "It holds " + (", ".join(entries) or "nothing")


def _parse(stored_name: str) -> tuple[str | None, int | None]:
    """Take the weight from a name's last part, less ``.weight``, and the layer from a number."""
    *path, last = _parts(stored_name)
    numbers = [int(part) for part in path if part.isdecimal()]
    layer = numbers[-1] if numbers else None
    return _NAMES.get(last.lower()), layer


def _clashes(layer: int | None, found: Layers) -> bool:
    """Tell whether a layer has an array already. An array without a number is for all layers."""
    if layer is None:
        return bool(found)
    return layer in found or None in found


def _form_with(names: Collection[str]) -> Form:
    """Choose among the forms whose markers are there. One that extends another has more weights."""
    marked = [form for form in _SINGLE_SCALE if form.marker is None or form.marker in names]
    return max(marked, key=lambda form: len(form.weight_shapes(Shape())))


def _as_matrix(name: str, array: np.ndarray, by_row: bool) -> np.ndarray:
    """Turn a convolution's kernels into a matrix, and flatten each patch by column."""
    if name not in _SYNTHESES | _ANALYSES:
        return array[:, :, 0, 0] if array.shape[2:] == (1, 1) else array
    if array.ndim == 4 and array.shape[1] == 1:  # the kernels of a convolution, or its transpose
        atoms = array[:, 0].swapaxes(1, 2).reshape(len(array), -1)
        return atoms if name in _ANALYSES else atoms.T
    if not by_row or array.ndim < 2:
        return array
    pixel_axis = -1 if name in _ANALYSES else -2
    pixels = array.shape[pixel_axis]
    side = math.isqrt(pixels)
    if side**2 != pixels:
        return array  # a later check refuses its shape
    by_column = np.arange(pixels).reshape(side, side).T.ravel()
    return array.take(by_column, pixel_axis)


def _joined(name: str, layers: Layers, form: Form) -> np.ndarray:
    """Make one array of a weight's layers."""
    if None in layers:
        return layers[None]
    ordered = [layers[number] for number in range(len(layers)) if number in layers]
    shapes = {array.shape for array in ordered}
    if len(ordered) < len(layers) or len(shapes) > 1:
        raise JotnetError(f"the layers of {name} are not numbered from 0, or differ in shape")
    if not form.shared_weights:
        return np.stack(ordered)
    if not all(np.array_equal(array, ordered[0]) for array in ordered):
        raise JotnetError(f"the layers of the paper's form share {name}, and here they differ")
    return ordered[0]
