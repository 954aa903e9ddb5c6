"""Opening files so that faults become one clear message and nothing is left half-written."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..support.errors import JotnetError

PathLike = str | os.PathLike[str]


@contextmanager
def reading(path: PathLike, what: str) -> Iterator[Path]:
    """Parse the file inside this block. Any failure names the file and what it should be."""
    source = Path(path)
    try:
        if source.is_dir():
            raise JotnetError("it is a folder")
        if source.stat().st_size == 0:
            raise JotnetError("the file is empty")
        yield source
    except Exception as error:  # parsers raise every kind of error on damaged input
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise JotnetError(f"cannot read the {what} {source}: {cause}") from error


def check_output(path: PathLike, suffixes: tuple[str, ...] = (), *inputs: PathLike | None) -> Path:
    """Refuse an output that cannot be written or is an input, before long work starts."""
    target = Path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise JotnetError(f"cannot write {target}: its name must end in {' or '.join(suffixes)}")
    if target.is_dir():
        raise JotnetError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise JotnetError(f"cannot write {target}: there is no folder {target.parent}")
    refuse_overwriting(target, *inputs)
    return target


def refuse_overwriting(path: PathLike, *inputs: PathLike | None) -> None:
    target = Path(path)
    for source in inputs:
        if source and target.exists() and Path(source).exists() and target.samefile(source):
            raise JotnetError(f"cannot write {target}: it is also an input")


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file beside ``path``, which replaces it only if the block succeeds."""
    target = check_output(path)
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix.lower()}")
    try:
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        raise JotnetError(f"cannot write {target}: {error.strerror or error}") from error
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def writing_folder(path: PathLike) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into ``path`` only if the block succeeds."""
    target = Path(path)
    if target.exists() and not target.is_dir():
        raise JotnetError(f"cannot write the folder {target}: it is a file")
    home = target if target.is_dir() else make_folder(target.parent)
    scratch = make_folder(home / f".{secrets.token_hex(6)}.part")
    try:
        yield scratch
        if home == target:
            for file in sorted(file for file in scratch.rglob("*") if file.is_file()):
                place = target / file.relative_to(scratch)
                os.replace(file, make_folder(place.parent) / place.name)
        else:
            scratch.rename(target)
    except OSError as error:
        raise JotnetError(f"cannot write {target}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def make_folder(path: PathLike) -> Path:
    """Create an output folder, with its parents."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise JotnetError(f"cannot make the folder {folder}: {error.strerror}") from error
    return folder
