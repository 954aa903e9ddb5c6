"""Where an HDF5 file keeps its data: behind links, and in the sources of virtual datasets."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING

import numpy as np

from ...model.io.unpacking import require_deflatable
from ...model.support.files import reading
from .axes import Index
from .unrecorded import Coverage

if TYPE_CHECKING:
    import h5py


@dataclass
class Contents:
    """The shapes of a file's datasets of numbers, by their names.

    ``own`` are in the file itself, ``linked`` are reached only through links, and ``aliases`` are
    further names of either. ``broken`` says where each link that leads nowhere points.
    """

    own: dict[str, tuple[int, ...]] = field(default_factory=dict)
    linked: dict[str, tuple[int, ...]] = field(default_factory=dict)
    aliases: dict[str, tuple[int, ...]] = field(default_factory=dict)
    broken: dict[str, str] = field(default_factory=dict)


def list_contents(file: "h5py.File") -> Contents:
    """Walk a file's own groups, and then those that its links lead to."""
    import h5py

    contents = Contents()
    seen = set()
    real_path = cache(os.path.realpath)
    links: list[tuple[str, h5py.SoftLink | h5py.ExternalLink]] = []

    def visit(name: str, item: object, shapes: dict[str, tuple[int, ...]]) -> None:
        if not isinstance(item, h5py.Group | h5py.Dataset):
            return
        identity = (real_path(h5py.h5f.get_name(item.id)), h5py.h5o.get_info(item.id).addr)
        is_new = identity not in seen
        seen.add(identity)
        if isinstance(item, h5py.Dataset):
            if item.dtype.kind in "biuf":
                listing = shapes if is_new else contents.aliases
                listing[name] = item.shape or ()
            return
        for key in sorted(item) if is_new else ():
            member = f"{name}/{key}".lstrip("/")
            if member.startswith("#"):  # MATLAB keeps the contents of cells in #refs#
                continue
            link = item.get(key, getlink=True)
            if isinstance(link, h5py.HardLink):
                visit(member, item[key], shapes)
            else:
                links.append((member, link))

    visit("", file, contents.own)
    # A soft link is often a second name for an external one, which names the file.
    links.sort(key=lambda named: isinstance(named[1], h5py.SoftLink))
    for name, link in links:  # which grows as linked groups are walked
        target = follow(file, name)
        if target is None:
            contents.broken[name] = getattr(link, "filename", link.path)
        visit(name, target, contents.linked)
    return contents


def follow(file: "h5py.File", name: str) -> object:
    """Open what a name leads to, or give None if a link on the way is broken or loops."""
    try:
        return file[name]
    except (KeyError, OSError, RuntimeError):
        return None


@dataclass(frozen=True)
class VirtualSources:
    """The ``files`` that a virtual dataset reads, and the names of those that are ``missing``.

    ``regions`` are the parts that the others fill, each as its indices along every axis.
    """

    shape: tuple[int, ...]
    files: list[Path]
    missing: list[str]
    regions: list[list[np.ndarray]]

    def coverage(self, part: Index, time_axis: int | None) -> Coverage:
        """Find which images of a part of the dataset have their sources."""
        filled = np.zeros(1 if time_axis is None else self.shape[time_axis], np.int64)
        wanted = [range(*side.indices(n)) for side, n in zip(part, self.shape, strict=True)]
        others = [axis for axis in range(len(self.shape)) if axis != time_axis]
        for region in self.regions:
            jots = math.prod(_count_within(region[axis], wanted[axis]) for axis in others)
            filled[0 if time_axis is None else region[time_axis]] += jots
        is_whole = filled >= math.prod(len(wanted[axis]) for axis in others)
        cause = "have no source"
        if self.missing:
            cause += f" ({self.missing[0]} is missing)"
        return Coverage(_runs(is_whole), _runs(~is_whole & (filled > 0)), cause=cause)


def virtual_sources(dataset: "h5py.Dataset") -> VirtualSources:
    """Look for each source of a virtual dataset, since HDF5 reads a missing one as fill."""
    home = Path(dataset.file.filename)
    files = {home}
    missing = []
    spaces = []
    for space, file_name, name in _mappings(dataset):
        source = home if file_name == "." else _find_beside(home, file_name)
        if "%b" in file_name + name:  # a pattern, and the dataset ends where its matches do
            files.update(home.parent.glob(PureWindowsPath(file_name).name.replace("%b", "*")))
            spaces.append(space)
        elif source and _has_dataset(source, name):
            files.add(source)
            spaces.append(space)
        else:
            missing.append(f"{name} in {source.name}" if source else file_name)
    # An index for each row, column and image must not itself be oversized.
    stored_bytes = sum(file.stat().st_size for file in files)
    require_deflatable(sum(dataset.shape) * np.dtype(np.int64).itemsize, stored_bytes)
    regions = [_region(space, dataset.shape) for space in spaces]
    return VirtualSources(dataset.shape, sorted(files), missing, regions)


def _mappings(dataset: "h5py.Dataset") -> Iterator[tuple["h5py.h5s.SpaceID", str, str]]:
    """Yield each part of a virtual dataset, with the names of its source's file and dataset."""
    settings = dataset.id.get_create_plist()
    for index in range(settings.get_virtual_count()):
        file_name = settings.get_virtual_filename(index).replace("%%", "%")
        name = settings.get_virtual_dsetname(index).replace("%%", "%")
        yield settings.get_virtual_vspace(index), file_name, name


def _find_beside(home: Path, name: str) -> Path | None:
    """Look for a source where HDF5 does: as it is named, beside the file, and in this folder."""
    path = Path(name)
    if path.is_absolute():
        places = [path, home.parent / path.name, Path(path.name)]
    else:
        places = [home.parent / path, path, home.resolve().parent / path]
    return next((place for place in places if place.is_file()), None)


def _has_dataset(path: Path, name: str) -> bool:
    import h5py

    with reading(path, "capture"), h5py.File(path, "r") as file:
        return isinstance(follow(file, name), h5py.Dataset)


def _region(space: "h5py.h5s.SpaceID", shape: tuple[int, ...]) -> list[np.ndarray]:
    """List a selection's indices along each axis. An irregular one is taken for its bounds."""
    import h5py

    if space.get_select_type() == h5py.h5s.SEL_ALL:
        return [np.arange(length) for length in shape]
    if space.get_select_type() == h5py.h5s.SEL_NONE:
        return [np.arange(0) for _ in shape]
    if not space.is_regular_hyperslab():
        bounds = zip(*space.get_select_bounds(), shape, strict=True)
        return [np.arange(first, min(last + 1, length)) for first, last, length in bounds]
    region = []
    for start, stride, count, block, length in zip(
        *space.get_regular_hyperslab(), shape, strict=True
    ):
        stop = min(start + (count - 1) * stride + block, length)  # either may be unlimited
        indices = np.arange(start, stop)
        region.append(indices if count == 1 else indices[(indices - start) % stride < block])
    return region


def _count_within(indices: np.ndarray, wanted: range) -> int:
    return int(np.count_nonzero((indices >= wanted.start) & (indices < wanted.stop)))


def _runs(marks: np.ndarray) -> list[range]:
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]
