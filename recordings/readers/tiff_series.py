"""The series that tifffile finds in OME and Micro-Manager files, as grids of pages."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from ...model.support.errors import JotnetError
from . import ome
from .layout import Layout
from .tiff_pages import is_written
from .tiff_scale import file_scale, ome_scale
from .tiff_views import PageGrid, require_countable

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPageSeries

_MICROMANAGER_LENGTHS = ("Channels", "Slices", "Frames", "Positions")  # as its index has them


def ome_grids(path: Path, xml: str, layout: Layout) -> list[PageGrid]:
    """Find the images of an OME-TIFF that holds all of its own pages."""
    import tifffile

    root = ElementTree.fromstring(xml)
    images = ome.images_in(root)
    names = []
    for number, image in enumerate(images):
        ome.declared_axes(image)  # refuses sizes that tifffile would set memory aside for
        for data in image.iterfind("{*}Pixels/{*}TiffData"):
            require_countable((ome.plane_count(data) or 1,))
            data[:] = []  # a file's name, which may be stale, and which tifffile would open
        names.append(image.get("Name", ""))
        image.set("Name", str(number))  # to pair it with its series, as empty images have none
    own_xml = ElementTree.tostring(root, encoding="unicode")
    for image, name in zip(images, names, strict=True):
        image.set("Name", name)

    grids = {}
    with tifffile.TiffFile(path, omexml=own_xml, is_mmstack=False, is_shaped=False) as file:
        for series in file.series:
            grid = _grid_of(series, path.parent) if series.kind == "ome" else None
            if grid:
                grids[images[int(series.name)]] = grid
        stored = len(file.pages)
    if len(images) == len(grids) == 1 and _describes_first_pages(grids[images[0]], stored):
        return []
    return ome.described(grids, layout)


def _describes_first_pages(grid: PageGrid, stored: int) -> bool:
    """Tell whether a plain stack has outgrown its XML, as when files are joined or appended to."""
    declared = math.prod(grid.shape)
    is_plain = declared == max(grid.length("T"), grid.length("Z"))
    return is_plain and declared < stored and np.array_equal(grid.pages, np.arange(declared))


def micromanager_grid(path: Path, file: "TiffFile") -> PageGrid | None:
    """Find the pages of a Micro-Manager stack or an NDTiff, in all of its files."""
    metadata = file.micromanager_metadata or {}
    summary = metadata.get("Summary", {})
    if file.is_ndtiff:
        _check_ndtiff_index(path)
    elif len(metadata["IndexMap"]):
        indexed = metadata["IndexMap"].max(axis=0).tolist()
        declared = [int(summary.get(name, 1)) for name in _MICROMANAGER_LENGTHS]
        lengths = [max(last + 1, length) for last, length in zip(indexed, declared, strict=False)]
        require_countable(tuple(lengths))
    else:
        return None
    scale = file_scale(path, file)
    if file.is_ome:
        pixels = ElementTree.fromstring(file.ome_metadata or "").find("{*}Image/{*}Pixels")
        if pixels is not None:
            scale = ome_scale(pixels).or_else(scale)
    file.is_ome = False  # or tifffile falls back on it, and opens whatever it names
    series = file.series[0]
    if series.kind not in ("mmstack", "ndtiff"):
        return None
    grid = _grid_of(series, path.parent, by_offset=True)
    if grid is None:
        return None
    return replace(
        grid,
        planned=int(summary.get("Frames", 0)),
        channel_names=tuple(map(str, summary.get("ChNames", ()))),
        scale=scale,
    )


def _check_ndtiff_index(path: Path) -> None:
    """Refuse an index that leads out of its folder, or that spans too many pages."""
    from tifffile import read_ndtiff_index

    values: dict[str, set[int | str]] = {}
    for axes, name, *_ in read_ndtiff_index(path.with_name("NDTiff.index")):
        if Path(name).name != name or not path.with_name(name).is_file():
            raise JotnetError(f"NDTiff.index names {name}, which is not in its folder")
        for axis, value in axes.items():
            values.setdefault(axis, set()).add(value)
    lengths = [1]
    for found in values.values():
        numbers = [value for value in found if isinstance(value, int)]
        lengths.append(max(numbers) - min(numbers) + 1 if numbers else len(found))
    require_countable(tuple(lengths))


def _grid_of(series: "TiffPageSeries", folder: Path, by_offset: bool = False) -> PageGrid | None:
    """List a series' recorded pages, unless its axes do not divide between and within pages."""
    declared = list(zip(series.get_axes(False), series.get_shape(False), strict=True))
    axes = "".join(axis for axis, _ in declared if axis not in "YXS") or "T"
    shape = tuple(length for axis, length in declared if axis not in "YXS") or (1,)
    if math.prod(shape) * series.keyframe.size != series.size:
        return None
    files: dict[str, int] = {}
    rows = []
    for place, page in enumerate(series):
        if page is None or not is_written(page):
            continue
        file_number = files.setdefault(page.parent.filename, len(files))
        rows.append((place, file_number, page.dataoffsets[0] if by_offset else page.index))
    places, file_numbers, pages = np.array(rows, np.int64).reshape(-1, 3).T
    paths = tuple(folder / name for name in files)
    return PageGrid(axes, shape, places, paths, file_numbers, pages, by_offset)
