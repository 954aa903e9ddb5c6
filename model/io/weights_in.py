"""A model in the paper's form, from weights that were trained elsewhere."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..model import Model
from ..network.gradient import design_clamp
from ..network.network import Architecture, Network
from ..network.rho import Rho
from ..physics.counts import JotGroups
from ..physics.presets import LOW_LIGHT
from ..physics.sensor import Sensor
from ..support.errors import JotnetError, require_choice, require_number
from ..support.files import PathLike, reading
from .archive import read_npz
from .matlab import list_arrays, load_array

ORDERS = ("row", "column")
_NAMES = {"a": "A", "q": "Q", "w": "W", "theta": "theta", "θ": "theta", "d": "D"}
_NO_LIMIT = 1e30


def import_weights(
    path: PathLike,
    *,
    sensor: Sensor = LOW_LIGHT,
    layers: int = 4,
    rho_scale: float | None = None,
    order: str | None = None,
    name: str | None = None,
) -> Model:
    """A float model from ``A``, ``Q``, ``W``, ``theta`` and ``D`` in .npz, .mat or .safetensors.

    ``rho_scale`` is ``c``, by default the sensor's peak. ``order`` says whether a patch was
    flattened by ``row`` or by ``column``; the default is by column for MATLAB files only.
    """
    order = order or ("column" if Path(path).suffix.lower() == ".mat" else "row")
    require_choice("the order", order, ORDERS)
    rho_scale = sensor.peak if rho_scale is None else rho_scale
    require_number("the scale of rho", rho_scale, 1e-6, 1e7)
    rho = Rho(float(rho_scale))
    with reading(path, "weights") as source:
        weights = _five_arrays(_read_arrays(source))
        pixels, atoms = weights["D"].shape
        patch = round(pixels**0.5)
        if weights["theta"].size == 1:
            weights["theta"] = np.repeat(weights["theta"], atoms)
        # The weights were trained on the plain gradient, so only the window of rates is kept.
        clamp = design_clamp(JotGroups(sensor, pooled=False), rho)
        clamp = replace(clamp, gain=np.ones_like(clamp.gain), limit=_NO_LIMIT)
        architecture = Architecture(patch, patch, atoms, layers, "independent")
        network = Network(sensor, architecture, rho, clamp, weights)

    if order == "row":
        by_column = np.arange(pixels).reshape(patch, patch).T.ravel()
        weights = {key: weights[key][by_column] for key in "AQD"}
        weights |= {"W": network.weights["W"][:, by_column], "theta": network.weights["theta"]}
    record = {"imported_from": Path(path).name, "order": order}
    return Model(name or Path(path).stem, replace(network, weights=weights), training=record)


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    suffix = path.suffix.lower()
    require_choice("its suffix", suffix, (".npz", ".mat", ".safetensors"))
    if suffix == ".npz":
        return read_npz(path)
    if suffix == ".safetensors":
        from safetensors.numpy import load_file

        return load_file(path)
    import h5py

    if not h5py.is_hdf5(path):
        shapes = {n: shape for n, (shape, _) in list_arrays(path).items() if n.lower() in _NAMES}
        _refuse_huge(shapes)
        return {name: load_array(path, name) for name in shapes}
    with h5py.File(path, "r") as file:  # version 7.3 stores the axes reversed
        found = {
            n: v for n, v in file.items() if n.lower() in _NAMES and isinstance(v, h5py.Dataset)
        }
        _refuse_huge({name: dataset.shape[::-1] for name, dataset in found.items()})
        return {name: np.asarray(dataset).T for name, dataset in found.items()}


def _refuse_huge(shapes: dict[str, tuple[int, ...]]) -> None:
    for name, shape in shapes.items():
        if math.prod(shape) > 2**22:
            raise JotnetError(f"the array {name} has shape {shape}, which is too large")


def _five_arrays(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    weights = {}
    for stored, array in arrays.items():
        if (key := _NAMES.get(stored.lower())) is None:
            continue
        if key in weights:
            raise JotnetError(f"it has two arrays for {key}")
        if np.asarray(array).dtype.kind not in "fiu":
            raise JotnetError(f"the array {key} is not a dense array of real numbers")
        weights[key] = np.array(array, float)
    if missing := [key for key in dict.fromkeys(_NAMES.values()) if key not in weights]:
        raise JotnetError(f"these arrays are missing: {', '.join(missing)}")

    a, q, w, shape = (weights[key].shape for key in "AQWD")
    agreed = a if a == q == w[::-1] else shape
    if len(shape) != 2 or round(shape[0] ** 0.5) ** 2 != shape[0] or shape != agreed:
        expected = "(patch², atoms)" if shape == agreed else f"{agreed}, like A"
        raise JotnetError(f"the array D has shape {shape}; expected {expected}")
    weights["theta"] = np.atleast_1d(weights["theta"].squeeze())
    return weights
