"""Series whose own metadata ties several TIFF files together."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...model.support.errors import JotnetError
from ...model.support.files import reading
from . import ome
from .layout import Layout
from .stacks import Stack
from .tiff_pages import complaints_raised, stack_over_files, written_pages
from .tiff_series import micromanager_grid
from .tiff_views import PageGrid, PageList, choose_pages

COMPANION_SUFFIX = ".ome"
"""A file of this suffix holds only the XML of a series."""

_TIFF_SUFFIXES = (".tif", ".tiff")


@dataclass(frozen=True)
class LinkedView:
    """One view of a linked series. ``sizes`` are the bytes that each of its files must keep."""

    pages: PageList
    sizes: dict[Path, int]

    def open(self) -> Stack:
        """Open the planes, with no need to read the metadata again."""
        return stack_over_files(self.pages, self.sizes)

    def absolute(self) -> "LinkedView":
        """Name the files as a process in another folder can find them."""
        files = tuple(file.absolute() for file in self.pages.files)
        sizes = {file.absolute(): size for file, size in self.sizes.items()}
        return LinkedView(replace(self.pages, files=files), sizes)


@dataclass(frozen=True)
class LinkedSeries:
    """The ``grids`` of a series, and the file that holds their ``description``."""

    description: Path
    grids: list[PageGrid]

    @property
    def files(self) -> set[Path]:
        return {file for grid in self.grids for file in grid.files}

    def view(self, layout: Layout, within: Collection[Path] | None = None) -> LinkedView:
        """Take the view that a layout chooses, from all the files or those ``within`` a set."""
        files = self.files
        taken = files if within is None else files.intersection(within)
        grids = []
        for grid in self.grids:
            is_taken = np.array([file in taken for file in grid.files], bool)
            grids.append(grid.where(is_taken[grid.file_numbers]))
        count_pages = None if grids[0].by_offset else _count_pages
        with reading(self.description, "capture"):
            pages = choose_pages(grids, layout, count_pages, whole=taken == files)
        sizes = {file: file.stat().st_size for file in pages.files}
        return LinkedView(replace(pages, sources=(self.description, *sorted(files))), sizes)


def find_links(path: Path, tree: Path, layout: Layout) -> LinkedSeries | None:
    """Find the series that a file is part of. No file outside the folder ``tree`` is opened."""
    import tifffile

    with reading(path, "capture"), complaints_raised():
        if path.suffix.lower() == COMPANION_SUFFIX:
            return _ome_series(path, ElementTree.parse(path).getroot(), tree, layout)
        with tifffile.TiffFile(path) as file:
            xml = file.ome_metadata
            if file.is_micromanager and (file.is_mmstack or file.is_ndtiff):
                grid = micromanager_grid(path, file)
                if grid:
                    return LinkedSeries(path, [grid])
        if not xml or not ome.names_other_files(xml):
            return None
        root = ElementTree.fromstring(xml)
        description: Path | None = path
        pointer = root.find("{*}BinaryOnly")
        if pointer is not None:
            description = _file_in_tree(path.parent, pointer.get("MetadataFile", ""), tree)
        if description is None:
            return None
        if pointer is not None:
            root = _read_description(description)
        series = _ome_series(description, root, tree, layout)
        if path not in series.files:  # the files have been renamed
            series = _ome_series(description, root, tree, layout, _files_by_uuid(path.parent))
        return series if path in series.files else None


def _ome_series(
    description: Path,
    root: ElementTree.Element,
    tree: Path,
    layout: Layout,
    by_uuid: dict[str | None, Path] | None = None,
) -> LinkedSeries:
    @cache
    def by_name(name: str) -> Path | None:
        return _file_in_tree(description.parent, name, tree)

    def locate(link: ElementTree.Element | None) -> Path | None:
        if link is None:
            return description
        if by_uuid is not None:
            return by_uuid.get((link.text or "").strip())
        return by_name(link.get("FileName", description.name))

    grids = ome.linked_grids(root, layout, locate, cache(_count_pages))
    if not grids:
        raise JotnetError("its OME-XML describes no TIFF pages")
    return LinkedSeries(description, grids)


def _file_in_tree(folder: Path, name: str, tree: Path) -> Path | None:
    """Find a file that metadata names, and spell its path as a listing of the tree would."""
    if "://" in name:
        return None
    file = folder / name.replace("\\", "/")
    parent = file.parent.resolve()
    top = tree.resolve()
    if not parent.is_relative_to(top) or not file.is_file():
        return None
    return tree / parent.relative_to(top) / file.name


def _read_description(path: Path) -> ElementTree.Element:
    with reading(path, "capture"):
        if path.suffix.lower() in _TIFF_SUFFIXES:
            return ElementTree.fromstring(_xml_of(path))
        return ElementTree.parse(path).getroot()


def _files_by_uuid(folder: Path) -> dict[str | None, Path]:
    files = {}
    for file in sorted(folder.iterdir()):
        is_tiff = file.suffix.lower() in _TIFF_SUFFIXES and file.is_file()
        if is_tiff and not file.name.startswith("."):
            with reading(file, "capture"):
                files[ome.own_uuid(_xml_of(file))] = file
    return files


def _xml_of(path: Path) -> str:
    import tifffile

    with tifffile.TiffFile(path) as file:
        return file.ome_metadata or ""


def _count_pages(path: Path) -> int:
    import tifffile

    with reading(path, "capture"), complaints_raised(), tifffile.TiffFile(path) as file:
        return written_pages(file)
