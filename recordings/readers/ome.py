"""OME-XML: what it says of its images, and where it puts the pages of a series of files.

tifffile reads a single file's series. For several files it would open whatever path the XML
names, and keep each file's copy of the XML in memory, so those links are followed here.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from .layout import Layout
from .tiff_scale import ome_scale
from .tiff_views import PageGrid, require_countable

_FILE_NAME = re.compile(r"""<[\w:]*UUID\s[^<>]*?FileName\s*=\s*(["'])(.*?)\1""")
_BINARY_ONLY = re.compile(r"<[\w:]*BinaryOnly\s")
_ROOT_UUID = re.compile(r"""<[\w:]*OME\s[^<>]*?\bUUID\s*=\s*["']([^"']*)""")
_MODULO_AXES = {"lifetime": "H", "phase": "P", "lambda": "E", "angle": "A", "tile": "M"}


def names_other_files(xml: str) -> bool:
    """Tell, without parsing it, whether a file's XML describes a series of several files."""
    names = set()
    for match in _FILE_NAME.finditer(xml):
        names.add(match[2])
        if len(names) > 1:
            return True
    return bool(_BINARY_ONLY.search(xml))


def own_uuid(xml: str) -> str | None:
    """Find the identifier by which a file is known, whatever its name has become."""
    match = _ROOT_UUID.search(xml)
    return match[1] if match else None


def images_in(root: Element) -> list[Element]:
    """List the images that have pages."""
    return root.findall("{*}Image/{*}Pixels/{*}TiffData/../..")


def declared_axes(image: Element) -> tuple[str, tuple[int, ...]]:
    """Give the axes along which an image's pages lie, slowest first, and their lengths."""
    pixels = _pixels(image)
    axes = pixels.attrib["DimensionOrder"][::-1].removesuffix("YX")
    lengths = {axis: int(pixels.attrib["Size" + axis]) for axis in axes}
    channel = pixels.find("{*}Channel")
    if channel is not None:  # a page's samples count among the channels
        lengths["C"] = max(lengths["C"] // int(channel.get("SamplesPerPixel", 1)), 1)
    shape = tuple(lengths.values())
    require_countable(shape)
    return axes, shape


def plane_count(data: Element) -> int:
    """Count the pages of a ``TiffData`` element. Zero stands for all of its file's."""
    default = data.get("NumPlanes", 1 if "IFD" in data.attrib else 0)
    return int(data.get("PlaneCount", default))


def linked_grids(
    root: Element,
    layout: Layout,
    locate: Callable[[Element | None], Path | None],
    count_pages: Callable[[Path], int],
) -> list[PageGrid]:
    """Place each image's pages. ``locate`` finds the file of a ``UUID`` element, if it is there."""
    grids = {}
    for image in images_in(root):
        axes, shape = declared_axes(image)
        files: dict[Path, int] = {}
        runs = [np.empty((3, 0), np.int64)]
        for data in _pixels(image).iterfind("{*}TiffData"):
            file = locate(data.find("{*}UUID"))
            if file is None:
                continue
            corner = [int(data.get("First" + axis, 0)) for axis in axes]
            start = int(np.ravel_multi_index(corner, shape))
            count = plane_count(data)
            if count != 1:  # a long run is believed only as far as its file goes
                count = min(count or math.prod(shape), count_pages(file))
            steps = np.arange(min(count, math.prod(shape) - start))
            file_numbers = np.full_like(steps, files.setdefault(file, len(files)))
            runs.append(np.stack([start + steps, file_numbers, int(data.get("IFD", 0)) + steps]))
        places, file_numbers, pages = np.concatenate(runs, axis=1)
        axes, shape = _with_modulo(root, image, axes, shape)
        grids[image] = PageGrid(axes, shape, places, tuple(files), file_numbers, pages)
    return described(grids, layout)


def described(grids: dict[Element, PageGrid], layout: Layout) -> list[PageGrid]:
    """Add each image's names and scale to its grid."""
    result = []
    for image, grid in grids.items():
        pixels = _pixels(image)
        names = tuple(channel.get("Name", "") for channel in pixels.iterfind("{*}Channel"))
        # tifffile labels a plain stack as channels, but gives them no names.
        has_true_channels = any(names) or len(grid.files) > 1
        notes: tuple[str, ...] = ()
        if grid.length("T") == 1 and grid.length("Z") > 1 and pixels.get("PhysicalSizeZ"):
            notes = ("it has Z slices and no time axis, so each slice was read as a plane",)
        described_grid = replace(
            grid,
            name=image.get("Name", ""),
            channel_names=names,
            time_axes="TZ" if has_true_channels else "TZC",
            scale=ome_scale(pixels),
            notes=notes,
        )
        result.append(described_grid)
    are_planes = len(result) > 1 and all(math.prod(grid.shape) == 1 for grid in result)
    if are_planes and layout.position is None and len(set(map(_stage_position, grids))) == 1:
        return [_joined_in_time(result)]
    return result


def _pixels(image: Element) -> Element:
    return image.findall("{*}Pixels")[0]


def _stage_position(image: Element) -> tuple[str | None, ...]:
    places = [*image.iterfind("{*}StageLabel"), *image.iterfind("{*}Pixels/{*}Plane")]
    keys = ("X", "Y", "Z", "PositionX", "PositionY", "PositionZ")
    return tuple(place.get(key) for place in places for key in keys)


def _joined_in_time(grids: list[PageGrid]) -> PageGrid:
    """Make one series of single pages, as a writer leaves them that is called for each plane."""
    files: dict[Path, int] = {}
    rows = []
    for time, grid in enumerate(grids):
        if len(grid.pages):
            rows.append((time, files.setdefault(grid.files[0], len(files)), grid.pages[0]))
    places, file_numbers, pages = np.array(rows, np.int64).reshape(-1, 3).T
    note = (
        f"its {len(grids):,} OME images have one page each, and were read as planes in time; "
        "if they are positions, choose one with `position=N`"
    )
    shape = (len(grids),)
    scale = grids[0].scale
    return PageGrid(
        "T", shape, places, tuple(files), file_numbers, pages, scale=scale, notes=(note,)
    )


def _with_modulo(
    root: Element, image: Element, axes: str, shape: tuple[int, ...]
) -> tuple[str, tuple[int, ...]]:
    """Split off the axes, such as gates, that an annotation folds into Z, C or T."""
    references = {reference.get("ID") for reference in image.iterfind("{*}AnnotationRef")}
    lengths = list(shape)
    for annotation in root.iterfind("{*}StructuredAnnotations/*"):
        if annotation.get("ID") not in references:
            continue
        for along in annotation.iterfind(".//{*}Modulo/*"):
            axis = axes.index(along.tag[-1])
            length = len(along.findall("{*}Label"))
            if "Start" in along.attrib:
                span = float(along.attrib["End"]) - float(along.attrib["Start"])
                length = round(span / float(along.get("Step", 1))) + 1
            letter = _MODULO_AXES.get(along.get("Type", ""), "Q")
            lengths[axis : axis + 1] = [math.ceil(lengths[axis] / length), length]
            axes = axes[: axis + 1] + letter + axes[axis + 1 :]
    require_countable(tuple(lengths))
    return axes, tuple(lengths)
