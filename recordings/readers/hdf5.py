"""HDF5 files, which MATLAB's version 7.3 files also are."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...model.io.unpacking import require_deflatable
from ...model.support.errors import JotnetError
from ...model.support.files import require_unshrunk
from .axes import Index
from .containers import axis_labels, require_chunk_fits
from .hdf5_links import Contents, follow, list_contents, virtual_sources
from .hdf5_metadata import axis_steps, planes_summed
from .layout import Layout
from .numbered import Shapes, choose_members, image_shape, joined_images, joined_stacks
from .stacks import Stack, reading_ahead
from .stored import StoredArray, open_stored
from .unrecorded import Coverage, Place

if TYPE_CHECKING:
    import h5py

_CHUNK_CACHE_BYTES = 2**27  # so that a chunk that spans many planes is unpacked once


def open_hdf5(path: Path, layout: Layout, matlab: bool = False) -> Stack:
    """Open the dataset that is the capture, or the numbered ones that together are."""
    import h5py

    file = h5py.File(path, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES)
    try:
        stack = _open_capture(path, file, layout, matlab)
    except BaseException:
        file.close()
        raise
    return replace(_watching_sources(stack, path), close=file.close)


def _open_capture(path: Path, file: "h5py.File", layout: Layout, matlab: bool) -> Stack:
    contents = list_contents(file)
    shapes = _candidates(file, contents, layout.dataset)
    try:
        members = choose_members(shapes, layout)
    except JotnetError as error:
        if not contents.broken:
            raise
        raise JotnetError(f"{_broken_links(contents)}, and {error}") from None

    def open_one(name: str) -> Stack:
        called = path.name if len(members.names) == 1 else name
        return _open_dataset(called, file[name], layout, matlab)

    if len(members.names) == 1:
        stack = open_one(members.names[0])
    elif not layout.axes and all(image_shape(shapes[name]) for name in members.names):
        stack = _open_images(path, file, members.names, shapes, matlab)
    else:
        stack = joined_stacks(members.names, open_one)
    if contents.broken and layout.dataset not in shapes:
        stack = stack.noting(f"in {path.name}, {_broken_links(contents)}, and was left out")
    return members.describing(stack)


def _candidates(file: "h5py.File", contents: Contents, wanted: str | None) -> Shapes:
    """List the datasets to choose among. A stack of the file's own comes before linked ones."""
    import h5py

    shapes = contents.own | contents.linked
    if wanted is None:
        stacks = [shape for shape in contents.own.values() if len(shape) > 2]
        has_own_stack = any(image_shape(shape) is None for shape in stacks)
        return contents.own if has_own_stack else shapes
    name = wanted.strip("/")
    target = follow(file, name or "/")  # its path may pass through a link to a group
    if isinstance(target, h5py.Dataset) and target.dtype.kind in "biuf":
        return shapes | {name: target.shape or ()}
    return shapes | contents.aliases if name else shapes


def _broken_links(contents: Contents) -> str:
    name, target = next(iter(contents.broken.items()))
    text = f"the link {name} leads to {target}, which is missing"
    if len(contents.broken) > 1:
        text += f" ({len(contents.broken):,} links are broken)"
    return text


def _open_dataset(name: str, dataset: "h5py.Dataset", layout: Layout, matlab: bool) -> Stack:
    home = Path(dataset.file.filename)
    files = [home]
    coverage = None
    if dataset.is_virtual:
        _load_filters()  # its sources may have any filter
        sources = virtual_sources(dataset)
        files = sources.files
        coverage = sources.coverage
    elif not dataset.chunks and _is_unwritten(dataset):
        coverage = _nothing_written

    def read(index: Index) -> np.ndarray:
        return _read(dataset, index)

    array = StoredArray(
        dataset.shape,
        dataset.dtype,
        read,
        stored_bytes=sum(file.stat().st_size for file in files),
        fill=float(dataset.fillvalue),
        chunks=dataset.chunks,
        places=None if _has_all_chunks(dataset) else lambda: _chunk_places(dataset),
        coverage=coverage,
    )
    if matlab or "MATLAB_class" in dataset.attrs:
        array = _as_matlab_shows_it(array)
    else:
        names = axis_labels(dataset.attrs, dataset.shape)
        array = replace(array, names=names, steps=axis_steps(dataset))
    stack = open_stored(name, array, layout)
    if _chunk_bytes(dataset) > _CHUNK_CACHE_BYTES:  # each read unpacks it anew
        stack = reading_ahead(stack)
    return replace(stack, summed=planes_summed(dataset), sources=tuple(files))


def _as_matlab_shows_it(array: StoredArray) -> StoredArray:
    """Reverse an array's axes, since MATLAB stores them in reverse."""

    def read(index: Index) -> np.ndarray:
        return array.read(index[::-1]).T

    def places() -> list[Place]:
        assert array.places
        return [place[::-1] for place in array.places()]

    return replace(
        array,
        shape=array.shape[::-1],
        read=read,
        chunks=array.chunks[::-1] if array.chunks else None,
        places=places if array.places else None,
        coverage=array.coverage if array.coverage is _nothing_written else None,
        matlab=True,
    )


def _open_images(
    path: Path, file: "h5py.File", names: list[str], shapes: Shapes, matlab: bool
) -> Stack:
    """Open datasets that are an image each, without those that were never written."""
    written = []
    sums = set()
    files = set()
    largest_chunk = 0
    total_bytes = 0
    for name in names:
        dataset = file[name]
        if _is_unwritten(dataset):
            continue
        written.append(name)
        sums.add(planes_summed(dataset))
        files.add(dataset.file.filename)
        largest_chunk = max(largest_chunk, _chunk_bytes(dataset))
        total_bytes += dataset.nbytes
    if not written:
        raise JotnetError(f"all its {len(names):,} images were never written")
    stated = sums - {None}
    if len(stated) > 1:
        listing = " and ".join(sorted(map(str, stated)))
        raise JotnetError(f"its images sum unlike numbers of planes: {listing}")
    sources = tuple(Path(name) for name in sorted(files))
    stored_bytes = sum(source.stat().st_size for source in sources)
    require_deflatable(total_bytes, stored_bytes)
    require_chunk_fits(largest_chunk, stored_bytes)

    def read(name: str) -> np.ndarray:
        image = _read(file[name], ())
        return image.T if matlab else image

    if matlab:
        shapes = {name: shapes[name][::-1] for name in written}
    stack = joined_images(written, shapes, read)
    if len(written) < len(names):
        stack = stack.noting(
            f"{path.name} has room for {len(names):,} images, but {len(names) - len(written):,} "
            f"were never written, so only the other {len(written):,} are read"
        )
    return replace(stack, summed=next(iter(stated), None), sources=sources)


def _watching_sources(stack: Stack, path: Path) -> Stack:
    """Refuse further files that shrink or go, since HDF5 would read them as zeros."""
    sizes = {file: file.stat().st_size for file in stack.sources if not file.samefile(path)}

    def read(start: int, stop: int) -> np.ndarray:
        try:
            return stack.read(start, stop)
        finally:
            for file, size in sizes.items():
                now = file.stat().st_size if file.is_file() else 0
                require_unshrunk(f"its source {file.name}", size, now)

    return replace(stack, read=read, sources=tuple(sizes))


def _read(dataset: "h5py.Dataset", index: Index) -> np.ndarray:
    """Read a part of a dataset. The further filters are loaded only once one is needed."""
    try:
        return dataset[index]
    except OSError:
        if not _missing_filters(dataset):
            raise
    _load_filters()
    missing = _missing_filters(dataset)
    if missing:
        raise JotnetError(
            f"it is compressed with HDF5's filter {missing[0]}, which neither h5py nor hdf5plugin "
            "has; set HDF5_PLUGIN_PATH to the folder of that filter's plugin"
        )
    return dataset[index]


def _load_filters() -> None:
    import hdf5plugin

    hdf5plugin.register(force=False)


def _missing_filters(dataset: "h5py.Dataset") -> list[str]:
    import h5py

    settings = dataset.id.get_create_plist()
    missing = []
    for index in range(settings.get_nfilters()):
        number, _, _, name = settings.get_filter(index)
        if not h5py.h5z.filter_avail(number):
            missing.append(f"{number} {name.decode(errors='replace')}".strip())
    return missing


def _is_unwritten(dataset: "h5py.Dataset") -> bool:
    is_elsewhere = dataset.is_virtual or dataset.external
    return not is_elsewhere and dataset.id.get_storage_size() == 0


def _nothing_written(part: Index, time_axis: int | None) -> Coverage:
    return Coverage(whole=[])


def _chunk_bytes(dataset: "h5py.Dataset") -> int:
    return math.prod(dataset.chunks or ()) * dataset.dtype.itemsize


def _has_all_chunks(dataset: "h5py.Dataset") -> bool:
    if not dataset.chunks:
        return True
    sides = zip(dataset.shape, dataset.chunks, strict=True)
    needed = math.prod(math.ceil(length / side) for length, side in sides)
    return bool(dataset.id.get_num_chunks() == needed)


def _chunk_places(dataset: "h5py.Dataset") -> list[Place]:
    chunks = dataset.chunks
    places = []

    def keep(chunk: "h5py.h5d.StoreInfo") -> None:
        sides = zip(chunk.chunk_offset, chunks, strict=True)
        places.append(tuple(start // side for start, side in sides))

    dataset.id.chunk_iter(keep)
    return places
