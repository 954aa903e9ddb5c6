"""The SPC Imager's raw files, of 320 jots a row with the lowest bit first."""

from pathlib import Path

import numpy as np

from ...model.support.binary import read_values
from ...model.support.errors import JotnetError
from .layout import Layout
from .packed import unpacked_rows
from .raw import open_bytes
from .stacks import Stack

_HEIGHT = 240
_WIDTH = 320
_ROW_BYTES = _WIDTH // 8

# Its MATLAB program writes the file's number in the run, the rows, and 1 for a global shutter.
_HEADER_BYTES = 3
_STARTUP_PLANES = 2  # with a rolling shutter, a run's first planes hold no exposure


def open_spc_imager(path: Path, layout: Layout) -> Stack:
    """Open planes, after the camera's own header if the file's length shows that it has one."""
    has_own_header = path.stat().st_size % _ROW_BYTES == _HEADER_BYTES
    if has_own_header and layout.header is None:
        return _open_with_header(path, layout)
    height = layout.frame_size[0] if layout.frame_size else _HEIGHT
    return _open_planes(path, layout, height, layout.header or 0)


def _open_with_header(path: Path, layout: Layout) -> Stack:
    number, height, is_global = read_values(path, np.uint8, _HEADER_BYTES, offset=0).tolist()
    if not 1 <= height <= _HEIGHT or is_global > 1:
        raise JotnetError(
            f"its header gives {height} rows and the shutter {is_global}; expected up to {_HEIGHT} "
            f"rows, and 0 or 1. To skip the header, give `header={_HEADER_BYTES}`"
        )
    if is_global or number != 1:
        return _open_planes(path, layout, height, _HEADER_BYTES)
    skipped = _HEADER_BYTES + _STARTUP_PLANES * height * _ROW_BYTES
    return _open_planes(path, layout, height, skipped).noting(
        f"{path.name} begins a run with a rolling shutter, so its first {_STARTUP_PLANES} planes "
        f"were left out; `header={_HEADER_BYTES}` keeps them"
    )


def _open_planes(path: Path, layout: Layout, height: int, header: int) -> Stack:
    settings = "`format=` or `frame_size=(H, W)`"
    rows = open_bytes(path, height, _ROW_BYTES, header=header, settings=settings)
    return unpacked_rows(path, rows, _WIDTH, layout, usual_order="lsb")
