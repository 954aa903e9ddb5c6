"""Opening a recording's files as they are needed."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from ...model.support.files import reading, require_unshrunk
from .formats import open_file, usable
from .layout import Layout
from .stacks import Stack
from .tiff_links import LinkedView
from .zarr import file_sizes


class Opener:
    """Opens ``files`` by their index, and keeps only the latest one open.

    A thread holds the ``lock`` while it uses a stack that is not parallel. ``sizes`` are the bytes
    that each file had when it was first opened, which it must keep. A file whose index is in
    ``linked`` stands for that view of a series of files.
    """

    def __init__(
        self,
        files: list[Path],
        layout: Layout,
        sizes: dict[int, int] | None = None,
        linked: dict[int, LinkedView] | None = None,
    ) -> None:
        self.files = files
        self.layout = layout
        self.linked = linked or {}
        self.lock = threading.RLock()
        self._sizes = dict(sizes or {})
        self._opened: dict[int, Stack] = {}

    @contextmanager
    def using(self, index: int) -> Iterator[Stack]:
        """Yield a file's planes as they are stored. Any failure in the block names the file."""
        with self.lock:
            if index not in self._opened:
                self.close()
                self._opened[index] = self._open(index)
            stack = self._opened[index]
        with self._reading(index):
            yield stack

    def close(self) -> None:
        """Let go of the open file."""
        while self._opened:
            _, stack = self._opened.popitem()
            stack.close()

    def _open(self, index: int) -> Stack:
        with self._reading(index) as path:
            size = sum(file_sizes(path).values()) if path.is_dir() else path.stat().st_size
            first_size = self._sizes.setdefault(index, size)
            require_unshrunk("it", first_size, size)
            if index in self.linked:
                return usable(self.linked[index].open(), self.layout)
            return open_file(path, self.layout)

    def _reading(self, index: int) -> AbstractContextManager[Path]:
        return reading(self.files[index], "capture", or_folder=True, size=self._sizes.get(index))

    def __reduce__(self) -> tuple[type["Opener"], tuple[object, ...]]:
        """Pickle it for workers elsewhere, which open the files themselves."""
        files = [file.absolute() for file in self.files]
        linked = {index: view.absolute() for index, view in self.linked.items()}
        return Opener, (files, self.layout, self._sizes, linked)
