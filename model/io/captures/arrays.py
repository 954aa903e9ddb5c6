"""Captures as arrays: NumPy, visionsim, HDF5 and MATLAB files."""

import json
import math
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO

import numpy as np

from ...support.errors import JotnetError
from ..matlab import CLASS_BYTES, list_arrays, load_array
from ..npy import NotNumbers, check_header
from ..unpacking import CAPTURE_ALLOWANCE, require_deflatable, require_deflated, require_plausible
from .layout import Layout
from .stacks import Stack, one_channel, time_first, unpacked

VISIONSIM_FILES = ("frames.npy", "transforms.json")
_MOST_BYTES_AT_ONCE = 2**31  # for layouts that can only be read whole


def open_npy(path: Path, layout: Layout) -> Stack:
    with path.open("rb") as file:
        shape = check_header(file, path.stat().st_size)[0]
    # A map that is kept open would keep every page that was read.
    stack = time_first(shape, lambda planes: np.array(np.load(path, mmap_mode="r")[planes]))
    siblings = {other.name.lower(): other for other in path.parent.glob("*.[jJ][sS][oO][nN]")}
    if path.name.lower() == VISIONSIM_FILES[0] and VISIONSIM_FILES[1] in siblings:
        return _visionsim(stack, siblings[VISIONSIM_FILES[1]], layout)
    return _as_described(stack, layout)


def _visionsim(stack: Stack, description: Path, layout: Layout) -> Stack:
    facts = json.loads(description.read_bytes())
    if missing := [key for key in ("h", "w", "c") if key not in facts]:
        raise JotnetError(f"{description.name} lacks {', '.join(missing)}")
    plane = facts["h"], facts["w"], facts["c"]
    if facts.get("bitpack"):
        if (axis := facts.get("bitpack_dim")) not in (1, 2):
            raise JotnetError(f"{description.name} gives bitpack_dim {axis}; expected 1 or 2")
        stack = unpacked(stack, axis, plane[axis - 1])
    if stack.shape[1:] != plane:
        raise JotnetError(f"its planes are {stack.shape[1:]}, and {description.name} gives {plane}")
    return one_channel(stack, layout.channel)


def _as_described(stack: Stack, layout: Layout) -> Stack:
    if len(stack.shape) == 4 and stack.shape[-1] <= 4:
        stack = one_channel(stack, layout.channel)
    if layout.format == "packed" and len(stack.shape) == 3:
        stack = unpacked(stack, 2, layout.frame_size[1] if layout.frame_size else None)
    return stack


def _choose(shapes: Mapping[str, tuple[int, ...]], wanted: str | None) -> str:
    """The array that was asked for, or the only one that can be the capture."""
    listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items()) or "no arrays"
    if wanted is not None:
        if wanted.lstrip("/") not in shapes:
            raise JotnetError(f"it has no array {wanted!r}; it holds {listing}")
        return wanted.lstrip("/")
    stacks = [name for name, shape in shapes.items() if len(shape) >= 3]
    planes = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    candidates = [name for name in stacks if name == "OUTPUT"] or stacks or planes
    if len(candidates) != 1:
        raise JotnetError(f"it holds {listing}; name the capture with --dataset")
    return candidates[0]


def _read_whole(
    path: Path, shape: tuple[int, ...], itemsize: int, load: Callable
) -> Callable[[], np.ndarray]:
    if (size := math.prod(shape) * itemsize) > _MOST_BYTES_AT_ONCE:
        raise JotnetError(
            f"its array {shape} can only be read whole, and {size:,} bytes is too much; "
            "save it in parts, or as HDF5"
        )
    require_plausible(size, path.stat().st_size, ratio=300, allowance=CAPTURE_ALLOWANCE)
    return cache(load)


def open_npz(path: Path, layout: Layout) -> Stack:
    require_deflated(archive := zipfile.ZipFile(path))
    headers = {}
    for entry in archive.infolist():
        with archive.open(entry) as member:
            try:
                headers[entry.filename.removesuffix(".npy")] = check_header(member, entry.file_size)
            except NotNumbers:
                continue  # notes beside the capture
    name = _choose({name: header[0] for name, header in headers.items()}, layout.dataset)
    shape, by_column, dtype, start = headers[name]
    member = archive.open(f"{name}.npy")
    if math.prod(shape) * dtype.itemsize <= CAPTURE_ALLOWANCE:
        # The checksum comes at the end, which a range of planes would not reach.
        while member.read(2**20) and member.tell() <= 2 * CAPTURE_ALLOWANCE:
            pass
        member.seek(0)
    if by_column or len(shape) == 2:
        whole = _read_whole(path, shape, dtype.itemsize, partial(np.load, member))
        stack = time_first(shape, lambda planes: whole()[planes])
    else:
        stack = Stack(shape, partial(_read_member, member, shape, dtype, start))
    archive.close()  # the member keeps the file open
    return replace(_as_described(stack, layout), close=member.close)


def _read_member(
    member: IO[bytes], shape: tuple[int, ...], dtype: np.dtype, offset: int, start: int, stop: int
) -> np.ndarray:
    """The member stays open, so planes that are read in order are inflated only once."""
    plane = math.prod(shape[1:]) * dtype.itemsize
    member.seek(offset + start * plane)
    return np.frombuffer(member.read((stop - start) * plane), dtype).reshape(-1, *shape[1:])


def open_hdf5(path: Path, layout: Layout, matlab: bool = False) -> Stack:
    import h5py

    file, shapes = h5py.File(path, "r", rdcc_nbytes=2**27), {}

    def note(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "biuf" and name[0] != "#":
            shapes[name] = item.shape or ()

    file.visititems(note)
    dataset = file[_choose(shapes, layout.dataset)]
    require_deflatable(dataset.nbytes, path.stat().st_size)  # what was never written reads as zeros
    chunk = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
    require_plausible(chunk, path.stat().st_size, ratio=300, allowance=CAPTURE_ALLOWANCE)
    stack = time_first(dataset.shape, dataset.__getitem__)
    if matlab and len(stack.shape) == 3:  # (H, W, T) there, and all axes reversed here
        stack = stack.mapped(stack.shape[:0:-1], lambda planes: planes.swapaxes(1, 2))
    return replace(_as_described(stack, layout), close=file.close)


def open_mat(path: Path, layout: Layout) -> Stack:
    import h5py

    if h5py.is_hdf5(path):
        return open_hdf5(path, layout, matlab=True)
    listed = {name: facts for name, facts in list_arrays(path).items() if facts[1] in CLASS_BYTES}
    name = _choose({name: shape for name, (shape, _) in listed.items()}, layout.dataset)
    shape, kind = listed[name]
    height, width, *planes = shape
    whole = _read_whole(path, shape, CLASS_BYTES[kind], partial(load_array, path, name))

    def read(start: int, stop: int) -> np.ndarray:
        return np.moveaxis(np.atleast_3d(whole())[..., start:stop], -1, 0)

    if len(planes) > 1:
        raise JotnetError(f"{name} has shape {shape}; expected (height, width, planes)")
    return _as_described(Stack((math.prod(planes), height, width), read), layout)
