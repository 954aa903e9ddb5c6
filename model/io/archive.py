"""The container of a model file: a ZIP of one JSON document and ``.npy`` arrays. No pickle."""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..support.errors import JotnetError
from .npy import NotNumbers, check_header
from .unpacking import require_deflated, require_plausible

_DOCUMENT = "model.json"

# These limits are far above any real model, and keep a damaged file from filling the memory.
_MAX_BYTES = 2**28
_MAX_DOCUMENT_BYTES = 2**23
_MOST_COMPRESSION = 50
_ALLOWANCE_BYTES = 2**24


def write_archive(path: Path, document: Any, arrays: Mapping[str, np.ndarray]) -> None:
    """Write a document and arrays. The same content always gives the same bytes."""
    members = {_DOCUMENT: json.dumps(document, indent=1).encode()}
    for name in sorted(arrays):
        buffer = io.BytesIO()
        np.save(buffer, np.ascontiguousarray(arrays[name]), allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def read_archive(path: Path) -> tuple[Any, dict[str, np.ndarray]]:
    """Read a model file's document and its arrays."""
    if not zipfile.is_zipfile(path):
        raise JotnetError("it is not a jotnet model file, or it is cut short")
    with zipfile.ZipFile(path) as archive:
        if _DOCUMENT not in archive.namelist():
            raise JotnetError(f"it is not a jotnet model file: it holds no {_DOCUMENT}")
        size = archive.getinfo(_DOCUMENT).file_size
        if size > _MAX_DOCUMENT_BYTES:
            raise JotnetError(f"its {_DOCUMENT} unpacks to {size:,} bytes, which is too many")
        arrays = _arrays(archive, path)
        return json.loads(_content(archive, _DOCUMENT)), arrays


def read_npz(path: Path) -> dict[str, np.ndarray]:
    """Read the arrays of numbers in a small ``.npz`` file, and skip any others."""
    with zipfile.ZipFile(path) as archive:
        return _arrays(archive, path, skip_others=True)


def _arrays(
    archive: zipfile.ZipFile, path: Path, skip_others: bool = False
) -> dict[str, np.ndarray]:
    size = sum(member.file_size for member in archive.infolist())
    if size > _MAX_BYTES:
        raise JotnetError(f"it unpacks to {size:,} bytes; the limit is {_MAX_BYTES:,}")
    require_plausible(
        size, path.stat().st_size, ratio=_MOST_COMPRESSION, allowance=_ALLOWANCE_BYTES
    )
    require_deflated(archive)
    arrays = {}
    for name in archive.namelist():
        if not name.endswith(".npy"):
            continue
        raw = _content(archive, name)
        buffer = io.BytesIO(raw)
        try:
            check_header(buffer, len(raw))
        except NotNumbers:
            if skip_others:
                continue
            raise
        arrays[name.removesuffix(".npy")] = np.load(buffer, allow_pickle=False)
    return arrays


def _content(archive: zipfile.ZipFile, name: str) -> bytes:
    """Read a member only as far as its declared size, which a damaged archive may understate."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)
