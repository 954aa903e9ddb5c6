"""Opening files so that errors become one clear message and nothing is left half-written."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import JotnetError

PathLike = str | os.PathLike[str]

_commands: list[dict[tuple[int, int], Path]] = []  # for each one that runs, what it has read


class _UnreadableError(JotnetError):
    """It already names its file."""


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Within this block, no file that has been read can be written."""
    _commands.append({})
    try:
        yield
    finally:
        _commands.pop()


def _identity(path: Path) -> tuple[int, int]:
    """The same under every name that a file has."""
    facts = path.stat()
    return facts.st_dev, facts.st_ino


@contextmanager
def reading(path: PathLike, what: str, *, or_folder: bool = False) -> Iterator[Path]:
    """Parse the file inside this block. Any failure names the file and what it should be.

    If it leads to another file that fails, the error names that one.
    """
    source = Path(path)
    try:
        if source.is_dir() and not or_folder:
            raise JotnetError("it is a folder")
        if source.stat().st_size == 0 and not source.is_dir():
            raise JotnetError("the file is empty")
        for inputs in _commands:
            inputs[_identity(source)] = source.absolute()
        yield source
    except _UnreadableError:
        raise
    except Exception as error:  # parsers raise every kind of error on damaged input
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise _UnreadableError(f"cannot read the {what} {source}: {cause}") from error


def check_output(path: PathLike, suffixes: tuple[str, ...] = ()) -> Path:
    """Refuse an output that cannot be written or is an input, before long work starts."""
    target = Path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise JotnetError(f"cannot write {target}: its name must end in {' or '.join(suffixes)}")
    if target.is_dir():
        raise JotnetError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise JotnetError(f"cannot write {target}: there is no folder {target.parent}")
    refuse_overwriting(target)
    return target


def refuse_overwriting(path: PathLike, *inputs: PathLike) -> None:
    """Refuse a path that is among ``inputs``, or that the running command has read."""
    if not (target := Path(path)).exists():
        return
    for source in (*inputs, *(read.get(_identity(target)) for read in _commands)):
        if source and Path(source).exists() and target.samefile(source):
            raise JotnetError(f"cannot write {target}: it is also an input")


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file beside ``path``, which replaces it only if the block succeeds."""
    target = check_output(path)
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix.lower()}")
    try:
        yield scratch
        _flush(scratch)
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
        if home != target:
            with suppress(OSError):  # another run may have made the folder meanwhile
                scratch.rename(target)
        if scratch.exists():
            _merge(scratch, target)
    except OSError as error:
        raise JotnetError(f"cannot write {target}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _flush(path: Path) -> None:
    """A full disk may show only now."""
    with path.open("rb") as file:
        os.fsync(file.fileno())


def _merge(scratch: Path, target: Path) -> None:
    files = sorted(file for file in scratch.rglob("*") if file.is_file())
    moves = {file: target / file.relative_to(scratch) for file in files}
    for place in moves.values():
        check_output(make_folder(place.parent) / place.name)
    try:
        for file, place in moves.items():
            os.replace(file, place)
    except KeyboardInterrupt:  # old files and new ones must not be left mixed
        for file in filter(Path.exists, moves):
            os.replace(file, moves[file])
        raise


def make_folder(path: PathLike) -> Path:
    """Create an output folder, with its parents."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise JotnetError(f"cannot make the folder {folder}: {error.strerror}") from error
    return folder
