"""The container of a model file: a ZIP of one JSON document and ``.npy`` arrays. No pickle."""

import io
import json
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..support.errors import JotnetError
from .npy import NotNumbers, check_header
from .unpacking import require_deflated, require_plausible

_DOCUMENT = "model.json"
_MAX_BYTES, _MAX_DOCUMENT_BYTES = 2**28, 2**23


def write_archive(path: Path, document: Any, arrays: Mapping[str, np.ndarray]) -> None:
    """The same content always gives the same bytes."""
    members = {_DOCUMENT: json.dumps(document, indent=1).encode()}
    for name in sorted(arrays):
        np.save(buffer := io.BytesIO(), np.ascontiguousarray(arrays[name]), allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def read_archive(path: Path) -> tuple[Any, dict[str, np.ndarray]]:
    """The document and the arrays."""
    if not zipfile.is_zipfile(path):
        raise JotnetError("it is not a jotnet model file, or it is cut short")
    with zipfile.ZipFile(path) as archive:
        if _DOCUMENT not in archive.namelist():
            raise JotnetError(f"it is not a jotnet model file: it holds no {_DOCUMENT}")
        if (size := archive.getinfo(_DOCUMENT).file_size) > _MAX_DOCUMENT_BYTES:
            raise JotnetError(f"its {_DOCUMENT} unpacks to {size:,} bytes, which is too many")
        arrays = _arrays(archive, path)
        return json.loads(_content(archive, _DOCUMENT)), arrays


def read_npz(path: Path) -> dict[str, np.ndarray]:
    """The arrays of numbers in a small ``.npz`` file."""
    with zipfile.ZipFile(path) as archive:
        return _arrays(archive, path, skip_others=True)


def _arrays(
    archive: zipfile.ZipFile, path: Path, skip_others: bool = False
) -> dict[str, np.ndarray]:
    size = sum(member.file_size for member in archive.infolist())
    if size > _MAX_BYTES:
        raise JotnetError(f"it unpacks to {size:,} bytes; the limit is {_MAX_BYTES:,}")
    require_plausible(size, path.stat().st_size, ratio=50, allowance=2**24)
    require_deflated(archive)
    arrays = {}
    for name in (name for name in archive.namelist() if name.endswith(".npy")):
        with suppress(*[NotNumbers] * skip_others):
            raw = _content(archive, name)
            check_header(buffer := io.BytesIO(raw), len(raw))
            arrays[name.removesuffix(".npy")] = np.load(buffer, allow_pickle=False)
    return arrays


def _content(archive: zipfile.ZipFile, name: str) -> bytes:
    """Bounded by the declared size, which a damaged archive may understate."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)
