"""MATLAB files before version 7.3. SciPy crashes on some damaged ones, so tags are checked."""

import math
import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

import numpy as np
import scipy  # which imports scipy.io on first use

from ..support.errors import JotnetError

CLASS_BYTES = {"logical": 1, "single": 4, "double": 8} | {
    f"{sign}int{8 * size}": size for sign in ("", "u") for size in (1, 2, 4, 8)
}
"""The most that a number of each class takes."""

_NUMBER_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)
_DENSE_CLASSES, _COMPLEX, _COMPRESSED = range(6, 16), 0x800, 15
_HEAD_BYTES = 4096


def list_arrays(path: Path) -> dict[str, tuple[tuple[int, ...], str]]:
    """Each variable's shape and class."""
    return {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(_checked(path))}


def load_array(path: Path, name: str) -> np.ndarray:
    return scipy.io.loadmat(_checked(path, name), variable_names=[name])[name]


def _checked(path: Path, name: str | None = None) -> Path | BytesIO:
    """What SciPy can safely list, and load the array ``name`` from."""
    if scipy.io.matlab.matfile_version(path)[0] == 0:
        return BytesIO(path.read_bytes())  # which sets no memory aside for a read beyond its end
    for order, head in _heads(path):
        _check(name, order, head)
    return path


def _heads(path: Path) -> Iterator[tuple[str, bytes]]:
    """The byte order, and how each variable begins."""
    with path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        while tag := file.read(8):
            (kind, size), start = struct.unpack(f"{order}II", tag), file.tell()
            head = file.read(min(size, _HEAD_BYTES))
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(head, _HEAD_BYTES)[8:]
            yield order, head
            file.seek(start + size)


def _check(name: str | None, order: str, head: bytes) -> None:
    (flags,), parts = struct.unpack_from(f"{order}I", head, 8), _parts(order, head[16:])
    (_, sides_size, sides), (_, name_size, found) = next(parts), next(parts)
    if (sides_size, name_size) != (len(sides), len(found)):
        raise JotnetError("the header of one of its arrays is damaged")
    if found.decode("latin1") != name:
        return
    if flags & _COMPLEX or flags & 0xFF not in _DENSE_CLASSES:
        raise JotnetError(f"the array {name} is not a dense array of real numbers")
    kind, size, _ = next(parts)
    elements = math.prod(np.frombuffer(sides, f"{order}i4").tolist())
    if kind not in _NUMBER_TYPES or size > 8 * elements:
        raise JotnetError(f"the array {name} is damaged")


def _parts(order: str, data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each element's type, size and content. One of up to four bytes may share its tag's word."""
    while True:
        kind, size = struct.unpack_from(f"{order}II", data)
        kind, size, start = (kind & 0xFFFF, kind >> 16, 4) if kind >> 16 else (kind, size, 8)
        yield kind, size, data[start : start + size]
        data = data[-(-(start + size) // 8) * 8 :]
