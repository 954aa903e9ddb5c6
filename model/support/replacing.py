"""Putting a finished file in the place of an old one, with the old one's links and permissions."""

import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path

_OPEN_FILES = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
_ACCESS_LIST = "system.posix_acl_access"
_PERMISSIONS = stat.S_IRWXU | stat.S_IRWXG | stat.S_IRWXO


def followed(path: Path) -> Path:
    """Return where a name leads through its symbolic links, whether or not a file is there."""
    return Path(os.path.realpath(path))


def is_stream(path: Path) -> bool:
    """Tell whether it is a pipe, a device or a file that the shell opened. None is replaced."""
    return path.is_fifo() or path.is_char_device() or str(path).startswith(_OPEN_FILES)


def send(finished: Path, stream: Path) -> None:
    """Copy a finished file into a stream."""
    with finished.open("rb") as source, stream.open("ab") as sink:
        shutil.copyfileobj(source, sink)


def prepare(finished: Path, old: Path) -> None:
    """Put a file's bytes on the disk, and give it the permissions of the one that it replaces."""
    # A full disk may show only now. Windows flushes only a file that is open for writing.
    with finished.open("r+b") as file:
        os.fsync(file.fileno())
    if old.exists():
        _copy_permissions(old, finished)


def _copy_permissions(old: Path, new: Path) -> None:
    facts = old.stat()
    mode = facts.st_mode & _PERMISSIONS
    if hasattr(os, "getxattr"):
        with suppress(OSError):  # most files have no access list
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
    if hasattr(os, "chown"):
        with suppress(OSError):  # only a member of the group may
            os.chown(new, -1, facts.st_gid)
        with suppress(OSError):  # only root may
            os.chown(new, facts.st_uid, -1)
    if new.stat().st_gid != facts.st_gid:
        # Another group must not gain the old one's rights, so it gets those that everyone has.
        everyone = mode & stat.S_IRWXO
        mode = (mode & ~stat.S_IRWXG) | (everyone << 3)
    with suppress(PermissionError):  # FAT and some network disks have no modes
        new.chmod(mode)
