"""Zarr stores of version 2 or 3, and the OME-Zarr images in them."""

import math
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...model.support.errors import JotnetError
from ...model.support.files import require_unshrunk
from .axes import Index, arranged, stated_axes
from .containers import choose_array, labelled_axes, require_stored
from .layout import Layout
from .stacks import Stack, reading_ahead

if TYPE_CHECKING:
    import zarr

_MARKS = ("zarr.json", ".zarray", ".zgroup")
_OLD_OME_AXES = "tczyx"  # before OME-Zarr named its axes, they were always these

Attributes = Mapping[str, Any]
"""A group's or an array's own JSON."""


def is_zarr(path: Path) -> bool:
    """Tell whether a path is the folder of a store."""
    return any((path / mark).is_file() for mark in _MARKS)


def file_sizes(store: Path) -> dict[Path, int]:
    """Return the bytes in each file of a store."""
    return {file: file.stat().st_size for file in store.rglob("*") if file.is_file()}


def open_zarr(path: Path, layout: Layout) -> Stack:
    """Open the array of a store that is the capture."""
    import zarr

    if not is_zarr(path):
        raise JotnetError(f"a Zarr store is a folder with one of {', '.join(_MARKS)}")
    # A store of files, so that no name is read as a URL.
    root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
    if isinstance(root, zarr.Group):
        array, ome_names = _choose_member(root, layout.dataset)
        return _open_array(path, array, layout, ome_names)
    stack = _open_array(path, root, layout, None)
    if layout.dataset is not None:
        return stack.noting(f"`dataset=` has no effect: {path.name} is a single array")
    return stack


def _choose_member(
    group: "zarr.Group", wanted: str | None
) -> tuple["zarr.Array", list[str] | None]:
    """Find a group's capture, and the names of its axes if the group is an OME-Zarr image."""
    import zarr

    members = group.members(max_depth=None)
    arrays = {name: member for name, member in members if isinstance(member, zarr.Array)}
    attributes = cast(Attributes, group.attrs)
    pyramids = attributes.get("ome", attributes).get("multiscales")
    names = None
    if pyramids:
        wanted = wanted or pyramids[0]["datasets"][0]["path"]  # the finest scale
        axes = pyramids[0].get("axes", _OLD_OME_AXES)
        names = [axis["name"] if isinstance(axis, dict) else axis for axis in axes]
    shapes = {name: arrays[name].shape for name in sorted(arrays)}
    return arrays[choose_array(shapes, wanted)], names


def _open_array(
    store: Path, array: "zarr.Array", layout: Layout, ome_names: list[str] | None
) -> Stack:
    if array.dtype.kind not in "biuf" or _is_pickled(array):
        raise JotnetError("it holds text or pickled objects; expected plain numbers")
    sizes = file_sizes(store)
    require_stored(array, sum(sizes.values()))

    def read(index: Index) -> np.ndarray:
        try:
            return np.asarray(array[index])
        finally:  # a chunk that has gone reads as zeros, and one that is cut fails obscurely
            for name in _chunk_names(array, index):
                chunk = store / name
                size = chunk.stat().st_size if chunk.is_file() else 0
                require_unshrunk(f"its chunk {name}", sizes.get(chunk, 0), size)

    axes = layout.axes or _own_axes(array, ome_names)
    return reading_ahead(arranged(array.shape, read, axes))


def _is_pickled(array: "zarr.Array") -> bool:
    return "pickle" in repr((array.filters, array.compressors)).lower()


def _own_axes(array: "zarr.Array", ome_names: list[str] | None) -> str | None:
    """Find the axes that the store names, if it settles them."""
    names = getattr(array.metadata, "dimension_names", None) or ome_names
    attributes = cast(Attributes, array.attrs)
    return stated_axes(names, array.shape) or labelled_axes(attributes, array.shape)


def _chunk_names(array: "zarr.Array", index: Index) -> list[str]:
    """Name the files, within its store, that hold a part of an array."""
    spans = []
    for part, length, side in zip(index, array.shape, array.shards or array.chunks, strict=True):
        start, stop, _ = part.indices(length)
        spans.append(range(start // side, math.ceil(stop / side)))
    prefix = f"{array.path}/" if array.path else ""
    return [prefix + array.metadata.encode_chunk_key(place) for place in product(*spans)]
