"""The hidden folders in which outputs are made, and the removal of those that a killed run left.

A run holds a lock in its scratch folder. The system drops that lock however the run ends.
"""

import os
import platform
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from pathlib import Path
from typing import IO

_NAME = re.compile(r"\.[0-9a-f]{12}\.part(\.[^.]+)?")  # earlier releases left files with a suffix
_LOCK = "lock"


class _Owner(Enum):
    RUNNING = auto()
    ENDED = auto()
    UNKNOWN = auto()


@contextmanager
def scratch_folder(home: Path) -> Iterator[Path]:
    """Yield a new folder in ``home`` that only this user can enter, and remove it afterwards."""
    folder = home / f".{secrets.token_hex(6)}.part"
    try:
        folder.mkdir(mode=0o700)
        with (folder / _LOCK).open("wb", buffering=0) as lock:
            # The signature comes after the lock, so a signed lock that is free was abandoned.
            with suppress(ImportError, OSError):  # Windows and some network disks have no flock
                _lock(lock, owner=True)
                lock.write(_signature())
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def is_scratch(path: Path) -> bool:
    """Tell whether a file or folder has the name of one of jotnet's unfinished outputs."""
    return _NAME.fullmatch(path.name) is not None


def is_in_use(scratch: Path) -> bool:
    """Tell whether the run that made a scratch folder is known to be still going."""
    return _owner(scratch) is _Owner.RUNNING


def remove_leftovers(home: Path) -> None:
    """Remove the scratch folders in ``home`` whose runs are known to have ended."""
    with suppress(OSError):  # a folder may be writable and yet not be listable
        for name in filter(_NAME.fullmatch, os.listdir(home)):
            if _owner(home / name) is _Owner.ENDED:
                shutil.rmtree(home / name, ignore_errors=True)


def remove_killed_run(home: Path) -> None:
    """Remove the leftovers in a folder that only one run uses at a time.

    If that run is known to have ended, those that it was killed too soon to sign are its own too.
    """
    scratches = [path for path in home.iterdir() if is_scratch(path)]
    if any(_owner(scratch) is _Owner.ENDED for scratch in scratches):
        for scratch in filter(_is_unsigned, scratches):
            shutil.rmtree(scratch, ignore_errors=True)
    remove_leftovers(home)


def _is_unsigned(scratch: Path) -> bool:
    lock = scratch / _LOCK
    return not lock.is_file() or not lock.stat().st_size


def _owner(scratch: Path) -> _Owner:
    try:
        if not (scratch / _LOCK).is_file():
            return _Owner.UNKNOWN
        with (scratch / _LOCK).open("rb") as lock:
            _lock(lock, owner=False)
            signature = lock.read()
    except BlockingIOError:
        return _Owner.RUNNING
    except (ImportError, OSError):
        return _Owner.UNKNOWN
    return _Owner.ENDED if signature == _signature() else _Owner.UNKNOWN


def _lock(file: IO[bytes], *, owner: bool) -> None:
    """Take the lock. Others than its owner do not wait, but get ``BlockingIOError``."""
    import fcntl

    fcntl.flock(file, fcntl.LOCK_EX if owner else fcntl.LOCK_SH | fcntl.LOCK_NB)


def _signature() -> bytes:
    """Name this machine, because a network disk may not show another machine's locks."""
    return f"jotnet on {platform.node()}\n".encode(errors="replace")
