"""HDF5 files, which MATLAB's version 7.3 files also are."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .axes import Index, arranged
from .containers import choose_array, labelled_axes, require_stored
from .layout import Layout
from .stacks import Stack

if TYPE_CHECKING:
    import h5py

_CHUNK_CACHE_BYTES = 2**27  # so that a chunk that spans many planes is unpacked once


def open_hdf5(path: Path, layout: Layout, matlab: bool = False) -> Stack:
    """Open the dataset that is the capture. MATLAB stores its axes in reverse."""
    import h5py

    file = h5py.File(path, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES)
    dataset = file[choose_array(_numeric_shapes(file), layout.dataset)]
    require_stored(dataset, path.stat().st_size)

    def as_matlab_shows_it(index: Index) -> np.ndarray:
        return dataset[index[::-1]].T

    if matlab or "MATLAB_class" in dataset.attrs:
        stack = arranged(dataset.shape[::-1], as_matlab_shows_it, layout.axes, matlab=True)
    else:
        axes = layout.axes or labelled_axes(dataset.attrs, dataset.shape)
        stack = arranged(dataset.shape, dataset.__getitem__, axes)
    return replace(stack, close=file.close)


def _numeric_shapes(file: "h5py.File") -> dict[str, tuple[int, ...]]:
    """List the shape of each dataset of numbers, by its name."""
    import h5py

    shapes = {}

    def visit(name: str, item: object) -> None:
        is_internal = name.startswith("#")  # MATLAB keeps the contents of cells in #refs#
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "biuf" and not is_internal:
            shapes[name] = item.shape or ()

    file.visititems(visit)
    return shapes
