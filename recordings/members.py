"""The ``.npz`` files that jotnet writes and reads back, whose members are known."""

import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..model.io.npy import check_header
from ..model.io.unpacking import require_deflatable, require_deflated
from ..model.physics.sensor import MAX_JOTS
from ..model.support.errors import JotnetError
from ..model.support.files import PathLike, check_output, writing

_MOST_BYTES = 17 * MAX_JOTS  # two doubles a jot, and a header


def write_members(path: PathLike, members: Mapping[str, ArrayLike], compress: bool) -> None:
    """Write named arrays, whole or not at all."""
    save = np.savez_compressed if compress else np.savez
    with writing(check_output(path, (".npz",))) as scratch:
        save(scratch, **members)  # type: ignore[arg-type]


def read_members(source: Path, keys: Sequence[str], writer: str) -> dict[str, np.ndarray]:
    """Read named arrays. ``writer`` says in an error what should have written the file."""
    with zipfile.ZipFile(source) as archive:
        require_deflated(archive)
        if {f"{key}.npy" for key in keys} - set(archive.namelist()):
            raise JotnetError(f"it was not written by {writer}")
        members = {}
        for key in keys:
            entry = archive.getinfo(f"{key}.npy")
            require_deflatable(entry.file_size, source.stat().st_size)
            with archive.open(entry) as member:
                check_header(member, min(entry.file_size, _MOST_BYTES))
                members[key] = np.load(member)
        return members
