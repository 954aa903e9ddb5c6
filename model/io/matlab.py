"""MATLAB files before version 7.3. SciPy crashes on some damaged ones, so tags are checked."""

import math
import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..support.errors import JotnetError

CLASS_BYTES = {
    "logical": 1, "single": 4, "double": 8,
    "int8": 1, "int16": 2, "int32": 4, "int64": 8,
    "uint8": 1, "uint16": 2, "uint32": 4, "uint64": 8,
}  # fmt: skip
"""A number of each class takes at most this many bytes."""

# These are the format's codes for the type of an element.
_NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
_COMPRESSED = 15

# These are in an array's flags, whose lowest byte is its class.
_CLASS_MASK = 0xFF
_STRUCT_CLASS = 2
_DENSE_CLASSES = range(6, 16)
_COMPLEX = 0x800

_FILE_HEADER_BYTES = 128
_TAG_BYTES = 8
_HEAD_BYTES = 4096  # of a variable, which hold its flags, shape and name
_STRUCT_BYTES = 2**27  # the most that a struct may unpack to


class _Element(NamedTuple):
    """One tagged element. Its content is shorter than ``size`` where the data ends early."""

    type: int
    size: int
    content: bytes


def list_arrays(path: Path) -> dict[str, tuple[tuple[int, ...], str]]:
    """List each variable's shape and class."""
    import scipy.io

    return {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(_checked(path))}


def load_array(path: Path, name: str) -> np.ndarray:
    """Load a variable that is a dense array of real numbers."""
    import scipy.io

    return scipy.io.loadmat(_checked(path, name), variable_names=[name])[name]


def load_struct(path: Path, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each array in a struct, with its dotted name. SciPy would check none of their tags."""
    for order, variable in _variables(path, _STRUCT_BYTES):
        elements = _elements(order, variable)
        next(elements)  # the flags
        next(elements)  # the shape
        if next(elements).content.decode("latin1") == name:
            yield from _arrays_in(order, variable, name)


def _arrays_in(order: str, content: bytes, name: str) -> Iterator[tuple[str, np.ndarray]]:
    elements = _elements(order, content)
    flag_words = np.frombuffer(next(elements).content, f"{order}i4")
    shape = np.frombuffer(next(elements).content, f"{order}i4")
    next(elements)  # the name, which only a variable has
    flags = int(flag_words[0])
    if flags & _CLASS_MASK != _STRUCT_CLASS:
        _require_dense(flags, name)
        numbers = next(elements)
        values = np.frombuffer(numbers.content, order + _NUMBER_TYPES[numbers.type])
        yield name, values.reshape(shape, order="F")
        return

    fields = _field_names(order, elements)
    if not fields:
        return
    count = math.prod(shape.tolist())
    for index in range(count):
        prefix = f"{name}.{index}" if count > 1 else name
        for field in fields:
            yield from _arrays_in(order, next(elements).content, f"{prefix}.{field}")


def _field_names(order: str, elements: Iterator[_Element]) -> list[str]:
    """Read a struct's next two elements: a length, and names that are padded to it."""
    (length,) = struct.unpack(f"{order}i", next(elements).content)
    names = next(elements).content.decode("latin1")
    padded = [names[start : start + length] for start in range(0, len(names), length)]
    return [name.partition("\0")[0] for name in padded]


def _require_dense(flags: int, name: str) -> None:
    if flags & _COMPLEX or flags & _CLASS_MASK not in _DENSE_CLASSES:
        raise JotnetError(f"the array {name} is not a dense array of real numbers")


def _checked(path: Path, name: str | None = None) -> Path | BytesIO:
    """Give a source that SciPy can safely list, and load the array ``name`` from."""
    import scipy.io

    major_version, _ = scipy.io.matlab.matfile_version(path)
    if major_version == 0:
        return BytesIO(path.read_bytes())  # which sets no memory aside for a read beyond its end
    for order, head in _variables(path, _HEAD_BYTES):
        _check_variable(order, head, name)
    return path


def _variables(path: Path, length: int) -> Iterator[tuple[str, bytes]]:
    """Yield the byte order, and up to ``length`` bytes of each variable, unpacked."""
    with path.open("rb") as file:
        order = "<" if file.read(_FILE_HEADER_BYTES).endswith(b"IM") else ">"
        while True:
            tag = file.read(_TAG_BYTES)
            if not tag:
                return
            kind, size = struct.unpack(f"{order}II", tag)
            start = file.tell()
            head = file.read(min(size, length))
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(head, length)[_TAG_BYTES:]
            yield order, head
            file.seek(start + size)


def _check_variable(order: str, head: bytes, wanted: str | None) -> None:
    """Check a variable's header, and the tag of its numbers if it is the ``wanted`` one."""
    # SciPy takes the flags from a fixed place, whatever their tag says.
    (flags,) = struct.unpack_from(f"{order}I", head, _TAG_BYTES)
    elements = _elements(order, head[2 * _TAG_BYTES :])
    shape = next(elements)
    name = next(elements)
    if shape.size != len(shape.content) or name.size != len(name.content):
        raise JotnetError("the header of one of its arrays is damaged")
    if wanted is None or name.content.decode("latin1") != wanted:
        return
    _require_dense(flags, wanted)
    numbers = next(elements)
    count = math.prod(np.frombuffer(shape.content, f"{order}i4").tolist())
    if numbers.type not in _NUMBER_TYPES or numbers.size > CLASS_BYTES["double"] * count:
        raise JotnetError(f"the array {wanted} is damaged")


def _elements(order: str, data: bytes) -> Iterator[_Element]:
    """Yield one element after another. Asking for one beyond the end is an error."""
    while True:
        kind, size = struct.unpack_from(f"{order}II", data)
        start = _TAG_BYTES
        if kind >> 16:  # up to four bytes lie within the tag, whose first word also has the size
            size, kind = divmod(kind, 2**16)
            start = _TAG_BYTES // 2
        end = start + size
        yield _Element(kind, size, data[start:end])
        padding = -end % _TAG_BYTES
        data = data[end + padding :]
