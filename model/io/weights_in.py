"""A float model, from weights that were trained elsewhere."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..model import Model
from ..network.network import Architecture, Network
from ..physics.presets import LOW_LIGHT, SENSORS
from ..physics.sensor import Sensor
from ..support.errors import JotnetError, require_choice, require_number
from ..support.files import PathLike, reading
from .by_name import checked_by_name
from .models import decode_model, encode_model
from .tensors import Arrays, read_tensors
from .weight_names import Found, find_weights, listing

ORDERS = ("row", "column")
USUAL_LAYERS, _NO_LIMIT = 4, 1e30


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
) -> Model:
    """A float model of any form, from its weights in a .npz, .mat or .safetensors file.

    An export's ``float.safetensors`` says all the rest. Otherwise the arrays tell the form, and
    ``layers`` is only for shared weights. ``rho_scale`` is ``c``: by default the sensor's peak in
    the paper's form, and what training takes in the others. ``stride`` is by default a patch in the
    paper's form, and half a patch in the others. ``order`` says whether a patch was flattened by
    ``row`` or by ``column``; the default is by column for MATLAB files only.
    """
    settings = rho_scale, order, stride, rho
    order = order or ("column" if Path(path).suffix.lower() == ".mat" else "row")
    require_choice("the order", order, ORDERS)
    if rho_scale is not None:
        require_number("the scale of rho", rho_scale, 1e-6, 1e7)
    with reading(path, "weights") as source:
        arrays, metadata = read_tensors(source)
        if "jotnet" in metadata:
            if any(settings) or (sensor, layers) != (LOW_LIGHT, USUAL_LAYERS):
                raise JotnetError("it describes its own model, so only a name can be given")
            model = _described(json.loads(metadata["jotnet"]), arrays)
            return replace(model, name=name or model.name)
        found = find_weights(arrays, by_row=order == "row")
        architecture = _architecture(found, arrays, layers, stride, rho)
        network = _network(found, architecture, sensor, rho_scale and float(rho_scale))
    record = {"imported_from": Path(path).name, "order": order}
    return Model(name or Path(path).stem, network, training=record)


def _described(document: dict[str, Any], arrays: Arrays) -> Model:
    named = {n if "/" in n else f"float/{n}": x.astype(float) for n, x in arrays.items()}
    model = decode_model(document | {"stages": None}, named)
    if unknown := [n.removeprefix("float/") for n in named.keys() - encode_model(model)[1].keys()]:
        raise JotnetError(f"its model has no {', '.join(sorted(unknown))}. {listing(arrays)}")
    return model


def _architecture(
    found: Found, arrays: Arrays, layers: int, stride: int | None, rho: str | None
) -> Architecture:
    weights, form = found.weights, found.form
    stacked = weights.get("A", np.empty((0, 0, 0)))
    if form != "independent" and stacked.ndim == 3:
        layers = len(stacked) or int(form != "adaptive")
    layers = found.layers or layers
    wanted = Architecture(layers=layers, form=form).weight_shapes
    if missing := [name for name in wanted if name not in weights]:
        raise JotnetError(f"these arrays are missing: {', '.join(missing)}. {listing(arrays)}")

    shape, others = weights["D"].shape, {weights[n].shape for n in "AQ" if form == "independent"}
    agreed = others.pop() if others == {weights.get("W", stacked).shape[::-1]} else shape
    if len(shape) != 2 or math.isqrt(shape[0]) ** 2 != shape[0] or shape != agreed:
        expected = "(patch², atoms)" if shape == agreed else f"{agreed}, like A"
        raise JotnetError(f"the array D has shape {shape}; expected {expected}")
    patch = math.isqrt(shape[0])
    if stride is None:
        stride = patch if form == "independent" or patch % 2 else patch // 2
    return Architecture(patch, stride, shape[1], layers, form, rho or Architecture.rho)


def _network(found: Found, shape: Architecture, sensor: Sensor, rho_scale: float | None) -> Network:
    shapes = shape.weight_shapes
    weights = {n: _shaped(x, shapes.get(n, (x.size,)), n) for n, x in found.weights.items()}
    if unknown := [name for name in weights if name not in (*shapes, "start")]:
        raise JotnetError(f"with no layers there is no {', '.join(unknown)}")
    if shape.coupled:
        usual = shape.stabilized and sensor == LOW_LIGHT
        return Network.of(SENSORS["spad"] if usual else sensor, shape, weights, rho_scale)
    network = Network.of(sensor, shape, weights, rho_scale or sensor.peak)
    # The weights were trained on the plain gradient, so only the window of rates is kept.
    clamp = replace(network.clamp, gain=np.ones_like(network.clamp.gain), limit=_NO_LIMIT)
    return replace(network, clamp=clamp)


def _shaped(array: np.ndarray, shape: tuple[int, ...], name: str) -> np.ndarray:
    """Axes of one may come and go. Layers may share an array, and atoms a threshold."""

    def squeezed(sides: tuple[int, ...]) -> list[int]:
        return [side for side in sides if side != 1]

    shared = [shape[1:]] * (len(shape) == 3 or name == "theta")
    for part in (shape, *shared, *[()] * name.startswith("theta")):
        if squeezed(array.shape) == squeezed(part):
            return np.broadcast_to(array.reshape(part), shape).copy()
    return array
