"""NumPy's ``.npy`` files, compressed with gzip."""

import gzip
import math
import sys
from pathlib import Path
from typing import IO, cast

from ...model.io.npy import check_header
from ...model.io.unpacking import require_deflatable
from .compressed import open_compressed
from .layout import Layout
from .stacks import Stack


def open_gzipped_npy(path: Path, layout: Layout) -> Stack:
    """Open an array, which is inflated as it is read."""
    file = cast(IO[bytes], gzip.GzipFile(path))
    try:
        header = check_header(file, sys.maxsize)  # its length shows only as it is read
        shape, _, dtype, _ = header
        require_deflatable(math.prod(shape) * dtype.itemsize, path.stat().st_size)
        return open_compressed(path, file, header, layout)
    except BaseException:
        file.close()
        raise
