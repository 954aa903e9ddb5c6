"""Zarr stores of version 2 or 3, and the OME-Zarr images in them."""

import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from ...model.io.unpacking import require_deflatable
from ...model.support.errors import JotnetError
from ...model.support.files import require_unshrunk
from .axes import Index, stated_axes
from .containers import axis_labels, choose_view, require_chunk_fits
from .layout import Layout
from .numbered import (
    Members,
    Shapes,
    choose_members,
    image_shape,
    joined_images,
    joined_stacks,
    natural_key,
)
from .ome_zarr import Attributes, OmeImage, ome_image
from .stacks import Stack, reading_ahead
from .stored import StoredArray, open_stored
from .unrecorded import Place, chunk_spans

if TYPE_CHECKING:
    import zarr

_MARKS = ("zarr.json", ".zarray", ".zgroup")
_LABELS = "labels"  # the group in which OME-Zarr keeps an image's segmentations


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
        return _open_group(path, root, layout)
    stack = _open_array(path, root, layout, None)
    if layout.dataset is not None:
        return stack.noting(f"`dataset=` has no effect: {path.name} is a single array")
    return stack


def _open_group(store: Path, root: "zarr.Group", layout: Layout) -> Stack:
    import zarr

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of files that are no part of Zarr, such as OME-XML
        nodes = {"": root, **dict(root.members(max_depth=None))}
    arrays = {}
    images = {}
    for name in sorted(nodes, key=natural_key):
        node = nodes[name]
        if isinstance(node, zarr.Array):
            arrays[name] = node
            continue
        image = ome_image(name, cast(Attributes, node.attrs))
        if image:
            images[name] = image
    shapes = {name: array.shape for name, array in arrays.items()}
    members = _choose_image(images, shapes, layout) or choose_members(shapes, layout)

    def open_one(name: str) -> Stack:
        owners = [images[group] for group in images if _is_within(name, group)]
        return _open_array(store, arrays[name], layout, owners[-1] if owners else None)

    if len(members.names) == 1:
        stack = open_one(members.names[0])
    elif not layout.axes and all(image_shape(shapes[name]) for name in members.names):
        stack = _open_images(store, {name: arrays[name] for name in members.names})
    else:
        stack = joined_stacks(members.names, open_one)
    return members.describing(stack)


def _choose_image(images: dict[str, OmeImage], shapes: Shapes, layout: Layout) -> Members | None:
    """Find the finest array of the OME-Zarr image that is the capture, if one is.

    Several images, such as a plate's fields, are positions in the order of their names.
    """
    top = (layout.dataset or "").strip("/")
    if top in images:
        groups = [top]
    else:
        inner = [group for group in images if _is_within(group, top)]
        groups = [group for group in inner if _LABELS not in group.split("/")]
        stacks = [name for name in shapes if _is_within(name, top) and len(shapes[name]) > 2]
        has_other = any(not any(_is_within(name, group) for group in inner) for name in stacks)
        if not groups or has_other:
            return None
    views: frozenset[str] = frozenset()
    image = images[groups[0]]
    if len(groups) > 1:
        views = frozenset({"position"})
        image = images[groups[choose_view(layout, "position", len(groups))]]
    if image.finest not in shapes:
        raise JotnetError(f"it lacks the array {image.finest}, which its OME metadata names")
    return Members([image.finest], views)


def _is_within(name: str, group: str) -> bool:
    return not group or name.startswith(f"{group}/")


def _open_array(store: Path, array: "zarr.Array", layout: Layout, image: OmeImage | None) -> Stack:
    stored = _stored_array(store, array)
    steps = image.steps.get(array.path) if image else None
    stored = replace(stored, names=_axis_names(array, image), steps=steps)
    return reading_ahead(open_stored(store.name, stored, layout))


def _open_images(store: Path, arrays: dict[str, "zarr.Array"]) -> Stack:
    """Open arrays that are an image each."""
    stored = {name: _stored_array(store, array) for name, array in arrays.items()}
    stored_bytes = sum(array.stored_bytes for array in stored.values())
    require_deflatable(sum(array.nbytes for array in arrays.values()), stored_bytes)
    blank = []
    for name, array in stored.items():
        assert array.places
        require_chunk_fits(array.chunk_bytes, stored_bytes)
        if not list(array.places()):
            blank.append(name)

    def read(name: str) -> np.ndarray:
        return stored[name].read(tuple(slice(None) for _ in stored[name].shape))

    shapes = {name: array.shape for name, array in arrays.items()}
    stack = joined_images(list(arrays), shapes, read)
    if not blank:
        return stack
    return stack.noting(
        f"{store.name} has no chunks for {len(blank):,} of its images, such as {blank[0]}. They "
        "were taken for dark; if they were never recorded, choose other images with `frames=`"
    )


def _stored_array(store: Path, array: "zarr.Array") -> StoredArray:
    if array.dtype.kind not in "biuf" or _is_pickled(array):
        raise JotnetError("it holds text or pickled objects; expected plain numbers")
    folder = store / array.path
    sizes = dict(_files_within(folder, depth=array.ndim + 1))
    chunks = array.shards or array.chunks  # what one file holds

    def read(index: Index) -> np.ndarray:
        try:
            return np.asarray(array[index])
        finally:  # a chunk that has gone reads as zeros, and one that is cut fails obscurely
            for place in product(*chunk_spans(array.shape, chunks, index)):
                key = array.metadata.encode_chunk_key(place)
                chunk = folder / key
                size = chunk.stat().st_size if chunk.is_file() else 0
                name = chunk.relative_to(store).as_posix()
                require_unshrunk(f"its chunk {name}", sizes.get(key, 0), size)

    def places() -> Iterator[Place]:
        for key in sizes:
            place = tuple(int(digits) for digits in re.findall(r"\d+", key))
            if len(place) == array.ndim and array.metadata.encode_chunk_key(place) == key:
                yield place

    return StoredArray(
        array.shape,
        array.dtype,
        read,
        stored_bytes=sum(sizes.values()),
        fill=float(array.fill_value or 0),
        chunks=chunks,
        unpacked_chunks=array.chunks,
        places=places,
        omits_blank_chunks=True,
    )


def _files_within(folder: Path, depth: int, prefix: str = "") -> Iterator[tuple[str, int]]:
    """Yield the name and size of each file, also through links, as Zarr would find it."""
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_file():
                yield prefix + entry.name, entry.stat().st_size
            elif entry.is_dir() and depth > 1:
                yield from _files_within(Path(entry), depth - 1, f"{prefix}{entry.name}/")


def _is_pickled(array: "zarr.Array") -> bool:
    return "pickle" in repr((array.filters, array.compressors)).lower()


def _axis_names(array: "zarr.Array", image: OmeImage | None) -> list[str] | None:
    """Find the names that the store gives an array's axes. Those that settle them are best."""
    own = [str(name) for name in getattr(array.metadata, "dimension_names", None) or ()]
    labels = axis_labels(cast(Attributes, array.attrs), array.shape)
    stated = [names for names in (own, image.names if image else None, labels) if names]
    settling = [names for names in stated if stated_axes(names, array.shape)]
    return next(iter(settling or stated), None)
