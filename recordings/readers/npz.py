"""NumPy's ``.npz`` archives of named arrays."""

import zipfile
from pathlib import Path

from ...model.io.npy import Header, NotNumbers, check_header
from ...model.io.unpacking import require_deflated
from .compressed import open_compressed
from .containers import choose_array
from .layout import Layout
from .stacks import Stack


def open_npz(path: Path, layout: Layout) -> Stack:
    """Open the array of an archive that is the capture."""
    with zipfile.ZipFile(path) as archive:
        require_deflated(archive)
        headers = _headers(archive)
        shapes = {name: header[0] for name, header in headers.items()}
        name = choose_array(shapes, layout.dataset)
        member = archive.open(f"{name}.npy")  # keeps the file open when the archive is closed
    return open_compressed(path, member, headers[name], layout)


def _headers(archive: zipfile.ZipFile) -> dict[str, Header]:
    """Read the header of each array of numbers, by its name."""
    headers = {}
    for entry in archive.infolist():
        with archive.open(entry) as member:
            try:
                header = check_header(member, entry.file_size)
            except NotNumbers:
                continue  # notes beside the capture
        headers[entry.filename.removesuffix(".npy")] = header
    return headers
