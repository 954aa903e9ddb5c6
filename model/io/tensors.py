"""Named arrays from NumPy, safetensors and MATLAB files. A struct's fields become ``a.0.b``."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..support.errors import JotnetError, require_choice
from .archive import read_npz
from .matlab import list_arrays, load_array, load_struct

if TYPE_CHECKING:
    import h5py

Arrays = dict[str, np.ndarray]

# No network's weights come near these limits, and a damaged file may claim any size or depth.
_MOST_NUMBERS = 2**22
_DEEPEST = 8
_SAFETENSORS_TYPES = {
    f"{kind.upper()}{8 * size}": f"<{kind}{size}" for kind in "fiu" for size in (1, 2, 4, 8)
}
_HEADER_START = 8  # the bytes before a safetensors header give its length


def read_tensors(path: Path) -> tuple[Arrays, dict[str, str]]:
    """Read a file's arrays, and any metadata."""
    suffix = path.suffix.lower()
    require_choice("its suffix", suffix, (".npz", ".mat", ".safetensors"))
    if suffix == ".safetensors":
        return _read_safetensors(path.read_bytes())
    if suffix == ".npz":
        return read_npz(path), {}
    return dict(_read_matlab(path)), {}


def _read_safetensors(content: bytes) -> tuple[Arrays, dict[str, str]]:
    from safetensors import deserialize

    arrays = {}
    for name, tensor in deserialize(content):
        if tensor["dtype"] == "BF16":  # the upper half of a float32
            values = (np.frombuffer(tensor["data"], "<u2").astype("<u4") << 16).view("<f4")
        elif tensor["dtype"] in _SAFETENSORS_TYPES:
            values = np.frombuffer(tensor["data"], _SAFETENSORS_TYPES[tensor["dtype"]])
        else:
            raise JotnetError(f"the array {name} is not a dense array of real numbers")
        arrays[name] = values.reshape(tensor["shape"])
    header_length = int.from_bytes(content[:_HEADER_START], "little")
    header = json.loads(content[_HEADER_START : _HEADER_START + header_length])
    metadata = header.get("__metadata__") or {}
    # PyTorch stores tied weights once, and names the others here.
    tied = {name: arrays[kept] for name, kept in metadata.items() if kept in arrays}
    return arrays | tied, metadata


def _read_matlab(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    import h5py

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            for name in file:
                if not name.startswith("#"):  # those are MATLAB's own
                    yield from _from_hdf5(file, name, name)
        return
    for name, (shape, kind) in list_arrays(path).items():
        _refuse_huge(name, shape)
        if kind == "struct":
            yield from load_struct(path, name)
        else:
            yield name, load_array(path, name)


def _from_hdf5(
    group: "h5py.Group", key: "str | h5py.Reference", name: str
) -> Iterator[tuple[str, np.ndarray]]:
    """Version 7.3 stores axes reversed, and a field of several structs as references."""
    import h5py

    linked = isinstance(key, str) and not isinstance(group.get(key, getlink=True), h5py.HardLink)
    if linked or name.count(".") > _DEEPEST:
        raise JotnetError(f"{name} is a link, or lies too deep")
    node = group[key]
    if isinstance(node, h5py.Group):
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
