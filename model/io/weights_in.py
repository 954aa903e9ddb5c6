"""A float model, from weights that were trained elsewhere."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..model import Model
from ..network.network import Architecture, Network
from ..network.rho import check_rho_scale
from ..physics.presets import LOW_LIGHT, SENSORS
from ..physics.sensor import Sensor
from ..support.errors import JotnetError, require_choice
from ..support.files import PathLike, reading
from .by_name import checked_by_name
from .models import decode_model, encode_model
from .tensors import Arrays, read_tensors
from .weight_names import Found, find_weights, listing

ORDERS = ("row", "column")
USUAL_LAYERS = 4


@checked_by_name
def import_weights(
    path: PathLike,
    *,
    sensor: Sensor = LOW_LIGHT,
    layers: int = USUAL_LAYERS,
    rho_scale: float | None = None,
    order: str | None = None,
    name: str | None = None,
    stride: int | None = None,
    rho: str | None = None,
    reduction: int | None = None,
) -> Model:
    """Make a float model of any form from its weights in a .npz, .mat or .safetensors file.

    An export's ``float.safetensors`` says all the rest. Otherwise the arrays tell the form, and
    ``layers`` is only for shared weights. ``rho_scale`` is ``c``: by default the sensor's peak in
    the paper's form, and what training takes in the others. ``stride`` is by default a patch in the
    paper's form, and half a patch in the others. ``order`` says whether a patch was flattened by
    ``row`` or by ``column``; the default is by column for MATLAB files only. A pyramid's
    ``reduction`` is by default 4 if it has one coarser scale, and 2 if it has more.
    """
    settings = [rho_scale, order, stride, rho, reduction]
    has_settings = any(settings) or sensor != LOW_LIGHT or layers != USUAL_LAYERS
    if not order:
        order = "column" if Path(path).suffix.lower() == ".mat" else "row"
    require_choice("the order", order, ORDERS)
    if rho_scale is not None:
        check_rho_scale(rho_scale)
        rho_scale = float(rho_scale)
    with reading(path, "weights") as source:
        arrays, metadata = read_tensors(source)
        if "jotnet" in metadata:
            if has_settings:
                raise JotnetError("it describes its own model, so only a name can be given")
            model = _described(json.loads(metadata["jotnet"]), arrays)
            return replace(model, name=name or model.name)
        found = find_weights(arrays, by_row=order == "row")
        architecture = _architecture(found, arrays, layers, stride, rho)
        if reduction is not None:
            architecture = replace(architecture, reduction=reduction)
        network = _network(found, architecture, sensor, rho_scale)
    record = {"imported_from": Path(path).name, "order": order}
    return Model(name or Path(path).stem, network, training=record)


def _described(document: dict[str, Any], arrays: Arrays) -> Model:
    """Make the model that an export's metadata describes."""
    by_key = {}
    for name, array in arrays.items():
        key = name if "/" in name else f"float/{name}"
        by_key[key] = array.astype(float)
    model = decode_model(document | {"stages": None}, by_key)
    _, used = encode_model(model)
    unknown = sorted(key.removeprefix("float/") for key in by_key if key not in used)
    if unknown:
        raise JotnetError(f"its model has no {', '.join(unknown)}. {listing(arrays)}")
    return model


def _architecture(
    found: Found, arrays: Arrays, layers: int, stride: int | None, rho: str | None
) -> Architecture:
    """Read the architecture from the weights' shapes, as far as they tell it."""
    form = found.form
    if form.has_scales:
        sizes = form.imported_sizes(found.weights)
        sizes["stride"] = form.imported_stride(sizes["patch"]) if stride is None else stride
        return Architecture(**sizes, form=form.name, rho=rho or Architecture.rho)
    layers = _layers(found, layers)
    wanted = Architecture(layers=layers, form=form.name).weight_shapes
    missing = [name for name in wanted if name not in found.weights]
    if missing:
        raise JotnetError(f"these arrays are missing: {', '.join(missing)}. {listing(arrays)}")
    patch, atoms = _patch_and_atoms(found)
    if stride is None:
        stride = form.imported_stride(patch)
    return Architecture(patch, stride, atoms, layers, form.name, rho or Architecture.rho)


def _layers(found: Found, given: int) -> int:
    """Count the layers by their numbers, or else by a stack of ``A``, or else as ``given``."""
    if found.layers:
        return found.layers
    if found.form.shared_weights:
        return given
    stack = found.weights.get("A", np.empty((0, 0, 0)))
    if stack.ndim != 3:
        return given
    return len(stack) or found.form.fewest_layers


def _patch_and_atoms(found: Found) -> tuple[int, int]:
    """Read the side of a patch and the number of atoms from ``D``."""
    form = found.form
    shape = found.weights["D"].shape
    if form.shared_weights:
        # If all the other matrices agree, it is D that is wrong.
        others = {found.weights[name].shape for name in form.syntheses if name != "D"}
        others |= {found.weights[name].shape[::-1] for name in form.analyses}
        if len(others) == 1 and shape not in others:
            raise JotnetError(f"the array D has shape {shape}; expected {others.pop()}, like A")
    if len(shape) != 2 or math.isqrt(shape[0]) ** 2 != shape[0]:
        raise JotnetError(f"the array D has shape {shape}; expected (patch², atoms)")
    pixels, atoms = shape
    return math.isqrt(pixels), atoms


def _network(
    found: Found, architecture: Architecture, sensor: Sensor, rho_scale: float | None
) -> Network:
    form = found.form
    shapes = architecture.weight_shapes
    unknown = [name for name in found.weights if name not in (*shapes, *form.optional_weights)]
    if unknown:
        case = "in a network of these sizes" if form.has_scales else "with no layers"
        raise JotnetError(f"{case} there is no {', '.join(unknown)}")
    weights = {}
    for name, array in found.weights.items():
        weights[name] = _shaped(array, shapes.get(name, (array.size,)), name)
    if form.usual_sensor and sensor == LOW_LIGHT:
        sensor = SENSORS[form.usual_sensor]
    if not form.has_rho:
        return Network.of(sensor, architecture, weights)
    rho_scale = rho_scale or form.imported_rho_scale(sensor)
    network = Network.of(sensor, architecture, weights, rho_scale)
    return replace(network, clamp=form.imported_clamp(network.clamp))


def _shaped(array: np.ndarray, shape: tuple[int, ...], name: str) -> np.ndarray:
    """Bring an array to its shape if it can be, where axes of length one may come and go."""
    stored_shapes = [shape]
    if len(shape) == 3 or name == "theta":
        stored_shapes.append(shape[1:])  # the layers share it
    if name.startswith("theta"):
        stored_shapes.append(())  # the atoms share one threshold
    for stored_shape in stored_shapes:
        if _squeezed(array.shape) == _squeezed(stored_shape):
            return np.broadcast_to(array.reshape(stored_shape), shape).copy()
    return array


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [side for side in shape if side != 1]
