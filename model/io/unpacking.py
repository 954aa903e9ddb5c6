"""Limits for files that unpack to far more than their size."""

import zipfile

from ..support.errors import JotnetError

CAPTURE_ALLOWANCE = 2**27
"""A capture or a picture may unpack to this many bytes, however small its file."""

_MOST_COMPRESSION = 2000  # Deflate gains no more than 1,032 times


def require_plausible(unpacked: int, stored: int, *, ratio: int, allowance: int) -> None:
    """Refuse more than ``ratio`` times what is stored, beyond an ``allowance`` of bytes."""
    if unpacked > allowance + ratio * stored:
        raise JotnetError(
            f"its {stored:,} bytes would unpack to {unpacked:,}, which is more than jotnet takes "
            f"from so small a file; if it is undamaged, save it uncompressed"
        )


def require_deflatable(unpacked: int, stored: int) -> None:
    """Refuse a claim far beyond what Deflate can gain, which must be damage."""
    require_plausible(unpacked, stored, ratio=_MOST_COMPRESSION, allowance=CAPTURE_ALLOWANCE)


def require_deflated(archive: zipfile.ZipFile) -> None:
    """Refuse other methods than Deflate, which Python would unpack without a bound."""
    for member in archive.infolist():
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise JotnetError(f"its member {member.filename} is neither stored nor deflated")
