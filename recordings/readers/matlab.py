"""MATLAB's ``.mat`` files, in which time is usually the last axis."""

from functools import partial
from pathlib import Path

from ...model.io.matlab import CLASS_BYTES, list_arrays, load_array
from .axes import arranged
from .containers import choose_array, read_whole
from .hdf5 import open_hdf5
from .layout import Layout
from .stacks import Stack


def open_mat(path: Path, layout: Layout) -> Stack:
    """Open the variable that is the capture. Before version 7.3, it can only be read whole."""
    import h5py

    if h5py.is_hdf5(path):
        return open_hdf5(path, layout, matlab=True)
    variables = list_arrays(path)
    shapes = {name: shape for name, (shape, kind) in variables.items() if kind in CLASS_BYTES}
    name = choose_array(shapes, layout.dataset)
    shape, kind = variables[name]
    read = read_whole(path, shape, CLASS_BYTES[kind], partial(load_array, path, name))
    return arranged(shape, read, layout.axes, matlab=True)
