"""Named arrays from NumPy, safetensors and MATLAB files. A struct's fields become ``a.0.b``."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..support.errors import JotnetError, require_choice
from .archive import read_npz
from .matlab import list_arrays, load_array, load_struct

Arrays = dict[str, np.ndarray]
_MOST_NUMBERS, _DEEPEST = 2**22, 8
_TYPES = {f"{k.upper()}{8 * size}": f"<{k}{size}" for k in "fiu" for size in (1, 2, 4, 8)}


def read_tensors(path: Path) -> tuple[Arrays, dict[str, str]]:
    """The arrays, and any metadata."""
    require_choice("its suffix", suffix := path.suffix.lower(), (".npz", ".mat", ".safetensors"))
    if suffix == ".safetensors":
        return _read_safetensors(path.read_bytes())
    return read_npz(path) if suffix == ".npz" else dict(_read_matlab(path)), {}


def _read_safetensors(content: bytes) -> tuple[Arrays, dict[str, str]]:
    from safetensors import deserialize

    arrays = {}
    for name, tensor in deserialize(content):
        if tensor["dtype"] == "BF16":  # the upper half of a float32
            values = (np.frombuffer(tensor["data"], "<u2").astype("<u4") << 16).view("<f4")
        elif tensor["dtype"] in _TYPES:
            values = np.frombuffer(tensor["data"], _TYPES[tensor["dtype"]])
        else:
            raise JotnetError(f"the array {name} is not a dense array of real numbers")
        arrays[name] = values.reshape(tensor["shape"])
    header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
    metadata = header.get("__metadata__") or {}
    # PyTorch stores tied weights once, and names the others here.
    return arrays | {
        name: arrays[kept] for name, kept in metadata.items() if kept in arrays
    }, metadata


def _read_matlab(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    import h5py

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            for name in (name for name in file if not name.startswith("#")):
                yield from _from_hdf5(file, name, name)
        return
    for name, (shape, kind) in list_arrays(path).items():
        _refuse_huge(name, shape)
        yield from load_struct(path, name) if kind == "struct" else [(name, load_array(path, name))]


def _from_hdf5(group: Any, key: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Version 7.3 stores axes reversed, and a field of several structs as references."""
    import h5py

    linked = isinstance(key, str) and not isinstance(group.get(key, getlink=True), h5py.HardLink)
    if linked or name.count(".") > _DEEPEST:
        raise JotnetError(f"{name} is a link, or lies too deep")
    if isinstance(node := group[key], h5py.Group):
        for field in node:
            yield from _from_hdf5(node, field, f"{name}.{field}")
        return
    _refuse_huge(name, node.shape[::-1])
    if h5py.check_ref_dtype(node.dtype):
        parent, _, field = name.rpartition(".")
        for index, reference in enumerate(np.ravel(node)):
            yield from _from_hdf5(node.file, reference, f"{parent}.{index}.{field}")
    else:
        yield name, np.asarray(node).T


def _refuse_huge(name: str, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > _MOST_NUMBERS:
        raise JotnetError(f"the array {name} has shape {shape}, which is too large")
