"""Radiance and OpenEXR files."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from ..support.errors import JotnetError

HDR_SUFFIXES = (".hdr", ".exr")
_PROBE_BYTES = 2**16  # more than the slack in a disk's last block


def read_hdr(path: Path) -> np.ndarray:
    """Read linear light, ``(H, W)`` or ``(H, W, channels)``."""
    if path.suffix.lower() == ".hdr":
        import imagecodecs

        return imagecodecs.rgbe_decode(path.read_bytes())
    import OpenEXR

    with _library_muted(), OpenEXR.File(str(path)) as file:
        if not file.parts:
            raise JotnetError("it is cut or damaged")
        channels = file.channels()
        names = [name for name in ("RGB", "RGBA", "Y") if name in channels] or list(channels)
        if len(names) != 1:
            raise JotnetError(f"its channels are {', '.join(names)}; expected R, G and B, or Y")
        return channels[names[0]].pixels.astype(np.float32)


def write_hdr(path: Path, picture: np.ndarray, comment: str = "") -> None:
    """Write a grey or RGB picture, as float32 in OpenEXR or to about 1 % in Radiance's format."""
    pixels = np.ascontiguousarray(picture, np.float32)
    if path.suffix.lower() == ".hdr":
        import imagecodecs

        rgb = pixels if pixels.ndim == 3 else np.dstack([pixels] * 3)
        encoded = bytes(imagecodecs.rgbe_encode(np.maximum(rgb, 0)))  # the format has no sign
        if comment:
            encoded = encoded.replace(b"\n", f"\n# {comment}\n".encode("ascii"), 1)
        path.write_bytes(encoded)
    else:
        _write_exr(path, pixels, comment)


def _write_exr(path: Path, pixels: np.ndarray, comment: str) -> None:
    """Write the file and read it back, because OpenEXR drops the errors of its last writes."""
    import OpenEXR

    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    if comment:
        header["comments"] = comment
    try:
        channels = "RGB" if pixels.ndim == 3 else "Y"
        OpenEXR.File(header, {channels: pixels}).write(str(path))
        if not np.array_equal(read_hdr(path), pixels, equal_nan=True):
            raise JotnetError("it does not read back as it was written")
    except (RuntimeError, ValueError, JotnetError) as error:
        # OpenEXR keeps no error number. One more write meets the same limit, and names it.
        with path.open("ab") as file:
            file.write(bytes(_PROBE_BYTES))
        raise OSError(str(error)) from error


@contextmanager
def _library_muted() -> Iterator[None]:
    """Hide the complaints that OpenEXR prints from C, on top of the error that it raises."""
    sys.stdout.flush()
    kept = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):
            for stream in kept:
                os.dup2(nowhere.fileno(), stream)
            yield
    finally:
        for stream, copy in kept.items():
            os.dup2(copy, stream)
            os.close(copy)
