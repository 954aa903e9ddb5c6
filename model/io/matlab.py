"""MATLAB files before version 7.3. SciPy crashes on some damaged ones, so tags are checked."""

import math
import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from itertools import islice
from pathlib import Path

import numpy as np

from ..support.errors import JotnetError

CLASS_BYTES = {"logical": 1, "single": 4, "double": 8} | {
    f"{sign}int{8 * size}": size for sign in ("", "u") for size in (1, 2, 4, 8)
}
"""The most that a number of each class takes."""

_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_DENSE_CLASSES, _COMPLEX, _COMPRESSED = range(6, 16), 0x800, 15
_STRUCT, _HEAD_BYTES, _STRUCT_BYTES = 2, 4096, 2**27


def list_arrays(path: Path) -> dict[str, tuple[tuple[int, ...], str]]:
    """Each variable's shape and class."""
    import scipy.io

    return {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(_checked(path))}


def load_array(path: Path, name: str) -> np.ndarray:
    import scipy.io

    return scipy.io.loadmat(_checked(path, name), variable_names=[name])[name]


def load_struct(path: Path, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Each array in a struct, by its path. SciPy would check none of their tags."""
    for order, content in _heads(path, _STRUCT_BYTES):
        if list(islice(_parts(order, content), 3))[2][2].decode("latin1") == name:
            yield from _arrays_in(order, content, name)


def _arrays_in(order: str, content: bytes, name: str) -> Iterator[tuple[str, np.ndarray]]:
    parts = (part[::2] for part in _parts(order, content))
    flags, sides = (np.frombuffer(data, f"{order}i4") for _, data in islice(parts, 2))
    next(parts)  # the name, which only a variable has
    if flags[0] & 0xFF == _STRUCT:
        (length,), names = struct.unpack(f"{order}i", next(parts)[1]), next(parts)[1]
        fields = [names[n : n + length].partition(b"\0")[0] for n in range(0, len(names), length)]
        count = math.prod(sides.tolist()) * bool(fields)
        for index, field in ((index, field) for index in range(count) for field in fields):
            inner = f"{name}{f'.{index}' * (count > 1)}.{field.decode('latin1')}"
            yield from _arrays_in(order, next(parts)[1], inner)
    elif flags[0] & _COMPLEX or flags[0] & 0xFF not in _DENSE_CLASSES:
        raise JotnetError(f"the array {name} is not a dense array of real numbers")
    else:
        kind, data = next(parts)
        yield name, np.frombuffer(data, order + _NUMBER_TYPES[kind]).reshape(sides, order="F")


def _checked(path: Path, name: str | None = None) -> Path | BytesIO:
    """What SciPy can safely list, and load the array ``name`` from."""
    import scipy.io

    if scipy.io.matlab.matfile_version(path)[0] == 0:
        return BytesIO(path.read_bytes())  # which sets no memory aside for a read beyond its end
    for order, head in _heads(path):
        _check(name, order, head)
    return path


def _heads(path: Path, length: int = _HEAD_BYTES) -> Iterator[tuple[str, bytes]]:
    """The byte order, and how each variable begins."""
    with path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        while tag := file.read(8):
            (kind, size), start = struct.unpack(f"{order}II", tag), file.tell()
            head = file.read(min(size, length))
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(head, length)[8:]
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
