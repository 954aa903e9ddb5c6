"""Frames in photons, as OME-Zarr 0.4, which the most viewers open."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...model.support.errors import JotnetError
from ...model.support.files import PathLike, replacing_folder
from ...model.support.scratch import is_scratch
from .video import OutputFrame, Video, peek

_SCALE = "0"  # the only level of the pyramid


def write_zarr(path: PathLike, frames: Iterator[OutputFrame], video: Video) -> None:
    """Write a chunk for each frame and channel. The axes are t, any c, y and x."""
    import zarr

    first, frames = peek(frames)
    height, width = first.shape[:2]
    shape = (video.count, *first.shape[2:], height, width)
    with replacing_folder(path) as folder:
        # A store of files, so that no name is read as a URL.
        group = zarr.open_group(zarr.storage.LocalStore(folder), mode="w", zarr_format=2)
        group.attrs.update(_attributes(video, colour=first.ndim == 3))
        array = group.create_array(
            _SCALE,
            shape=shape,
            dtype=np.float32,
            chunks=(*(1 for _ in shape[:-2]), height, width),
            chunk_key_encoding={"name": "v2", "separator": "/"},
            config={"write_empty_chunks": True},  # a missing chunk means "never recorded"
        )
        for frame in frames:
            picture = frame.picture.astype(np.float32)
            array[frame.number] = np.moveaxis(picture, 2, 0) if picture.ndim == 3 else picture


def require_replaceable(store: Path) -> None:
    """Refuse to replace anything but an empty folder, or a store that is just as jotnet left it."""
    if not store.exists():
        return
    if store.is_dir():
        names = {entry.name for entry in store.iterdir() if not is_scratch(entry)}
        if not names or (names <= {".zattrs", ".zgroup", _SCALE} and _is_ours(store)):
            return
    raise JotnetError(f"cannot write {store}: it holds data that jotnet did not write")


def _is_ours(store: Path) -> bool:
    with suppress(OSError, ValueError, TypeError):
        return "jotnet" in json.loads((store / ".zattrs").read_bytes())
    return False


def _attributes(video: Video, colour: bool) -> dict[str, Any]:
    time = {"name": "t", "type": "time"}
    if video.frame_seconds:
        time["unit"] = "second"
    axes = [time]
    scale = [video.frame_seconds or 1.0]
    if colour:
        axes.append({"name": "c", "type": "channel"})
        scale.append(1.0)
    for name, size in zip("yx", video.pixel_size or (1.0, 1.0), strict=True):
        unit = {"unit": "micrometer"} if video.pixel_size else {}
        axes.append({"name": name, "type": "space", **unit})
        scale.append(size)
    dataset = {"path": _SCALE, "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    multiscale = {"version": "0.4", "name": "frames", "axes": axes, "datasets": [dataset]}
    return {"multiscales": [multiscale], "jotnet": video.provenance}
