"""Captures in files of named arrays: HDF5, MATLAB and Zarr."""

import math
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, cast

import numpy as np

from ...model.io.matlab import CLASS_BYTES, list_arrays, load_array
from ...model.io.unpacking import CAPTURE_ALLOWANCE, require_deflatable, require_plausible
from ...model.support.errors import JotnetError
from ...model.support.files import require_unshrunk
from .arrays import choose_array, read_whole
from .axes import Index, arranged, stated_axes
from .layout import Layout
from .stacks import Stack, reading_ahead

_ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")


def open_hdf5(path: Path, layout: Layout, matlab: bool = False) -> Stack:
    import h5py

    file, shapes = h5py.File(path, "r", rdcc_nbytes=2**27), {}

    def note(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "biuf" and name[0] != "#":
            shapes[name] = item.shape or ()

    def as_matlab_shows_it(index: Index) -> np.ndarray:
        return dataset[index[::-1]].T

    file.visititems(note)
    dataset = file[choose_array(shapes, layout.dataset)]
    _require_stored(dataset, path.stat().st_size)
    if matlab or "MATLAB_class" in dataset.attrs:
        stack = arranged(dataset.shape[::-1], as_matlab_shows_it, layout.axes, matlab=True)
    else:
        axes = layout.axes or _labelled_axes(dataset)
        stack = arranged(dataset.shape, dataset.__getitem__, axes)
    return replace(stack, close=file.close)


def open_mat(path: Path, layout: Layout) -> Stack:
    import h5py

    if h5py.is_hdf5(path):
        return open_hdf5(path, layout, matlab=True)
    listed = {name: facts for name, facts in list_arrays(path).items() if facts[1] in CLASS_BYTES}
    name = choose_array({name: shape for name, (shape, _) in listed.items()}, layout.dataset)
    shape, kind = listed[name]
    whole = read_whole(path, shape, CLASS_BYTES[kind], partial(load_array, path, name))
    return arranged(shape, whole, layout.axes, matlab=True)


def is_zarr(path: Path) -> bool:
    return any((path / mark).is_file() for mark in _ZARR_MARKS)


def open_zarr(path: Path, layout: Layout) -> Stack:
    import zarr

    if not is_zarr(path):
        raise JotnetError(f"a Zarr store is a folder with one of {', '.join(_ZARR_MARKS)}")
    # A store of files, so that no name is read as a URL.
    array: Any = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
    names = None
    notes = []
    if isinstance(group := array, zarr.Group):
        found = {n: one for n, one in group.members(max_depth=None) if isinstance(one, zarr.Array)}
        wanted, attributes = layout.dataset, cast(Any, group.attrs)
        if scales := attributes.get("ome", attributes).get("multiscales"):
            wanted = wanted or scales[0]["datasets"][0]["path"]
            names = [
                a["name"] if isinstance(a, dict) else a for a in scales[0].get("axes", "tczyx")
            ]
        array = found[choose_array({name: found[name].shape for name in sorted(found)}, wanted)]
    elif layout.dataset is not None:
        notes.append(f"`dataset=` has no effect: {path.name} is a single array")
    if (
        array.dtype.kind not in "biuf"
        or "pickle" in repr((array.filters, array.compressors)).lower()
    ):
        raise JotnetError("it holds text or pickled objects; expected plain numbers")
    sizes = file_sizes(path)
    _require_stored(array, sum(sizes.values()))

    def read(index: Index) -> np.ndarray:
        try:
            return array[index]
        finally:  # a chunk that has gone reads as zeros, and one that is cut fails obscurely
            for name in _chunk_names(array, index):
                chunk = path / name
                size = chunk.stat().st_size if chunk.is_file() else 0
                require_unshrunk(f"its chunk {name}", sizes.get(chunk, 0), size)

    names = getattr(array.metadata, "dimension_names", None) or names
    axes = layout.axes or stated_axes(names, array.shape) or _labelled_axes(array)
    return reading_ahead(arranged(array.shape, read, axes)).noting(*notes)


def file_sizes(store: Path) -> dict[Path, int]:
    """Return the bytes in each file of a Zarr store."""
    return {file: file.stat().st_size for file in store.rglob("*") if file.is_file()}


def _chunk_names(array: Any, index: Index) -> list[str]:
    """Name the files, within its store, that hold a part of a Zarr array."""
    spans = []
    for part, length, side in zip(index, array.shape, array.shards or array.chunks, strict=True):
        start, stop, _ = part.indices(length)
        spans.append(range(start // side, math.ceil(stop / side)))
    prefix = f"{array.path}/" if array.path else ""
    return [prefix + array.metadata.encode_chunk_key(place) for place in product(*spans)]


def _require_stored(array: Any, stored: int) -> None:
    """What was never written reads as zeros, and a chunk is unpacked whole."""
    require_deflatable(array.nbytes, stored)
    chunk = math.prod(array.chunks or ()) * array.dtype.itemsize
    require_plausible(chunk, stored, ratio=300, allowance=CAPTURE_ALLOWANCE)


def _labelled_axes(array: Any) -> str | None:
    for key in ("DIMENSION_LABELS", "_ARRAY_DIMENSIONS", "axes", "dims"):
        if key in array.attrs:
            labels = np.ravel(array.attrs[key]).tolist()
            names = [name.decode() if isinstance(name, bytes) else str(name) for name in labels]
            if axes := stated_axes(",".join(names), array.shape):
                return axes
    return None
