"""Opening files so that errors become one clear message and nothing is left half-written."""

import codecs
import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from .errors import JotnetError
from .replacing import followed, is_stream, prepare, send
from .scratch import remove_leftovers, scratch_folder

PathLike = str | os.PathLike[str]

_commands: list[dict[tuple[int, int], Path]] = []  # for each one that runs, what it has read

_CAUSES = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your disk quota is used up",
    errno.EFBIG: "it is over the file size limit of `ulimit -f` or of the disk's format",
}

# A program may write thousands of files to one folder, and listing it for each would be slow.
_remove_leftovers_once = lru_cache(maxsize=256)(remove_leftovers)


class _UnreadableError(JotnetError):
    """An error that already names its file, and so is not wrapped again."""


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Within this block, no file that has been read can be written."""
    _commands.append({})
    try:
        yield
    finally:
        _commands.pop()


def _identity(path: Path) -> tuple[int, int]:
    """Identify a file, under whichever of its names."""
    facts = path.stat()
    return facts.st_dev, facts.st_ino


@contextmanager
def reading(
    path: PathLike,
    what: str,
    *,
    or_folder: bool = False,
    size: int | None = None,
    protect: bool = True,
) -> Iterator[Path]:
    """Parse the file inside this block. Any failure names the file and what it should be.

    If it leads to another file that fails, the error names that one. It is an error if the file
    shrinks in the block, or is below ``size``, the bytes that an earlier block found in it.
    Unless ``protect`` is off, the running command cannot then write over it.
    """
    source = Path(path)
    try:
        if source.is_dir() and not or_folder:
            raise JotnetError("it is a folder")
        with _watching_size(source, size):
            for inputs in _commands if protect else ():
                inputs[_identity(source)] = source.absolute()
            yield source
    except (_UnreadableError, MemoryError):  # too little memory is no fault of the file
        raise
    except Exception as error:  # parsers raise every kind of error on damaged input
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise _UnreadableError(f"cannot read the {what} {source}: {cause}") from error


@contextmanager
def _watching_size(source: Path, earlier: int | None) -> Iterator[None]:
    """Refuse a file that shrinks. HDF5 reads zeros beyond its end, and FFmpeg just stops there."""
    if source.is_dir():
        yield
        return
    size = earlier or source.stat().st_size
    if size == 0:
        raise JotnetError("the file is empty")
    try:
        yield
    except Exception:
        require_unshrunk("it", size, source.stat().st_size)  # the cause of the parser's error
        raise
    require_unshrunk("it", size, source.stat().st_size)


def require_unshrunk(name: str, before: int, now: int) -> None:
    """Refuse an input that has fewer bytes than when its reading began."""
    if now < before:
        raise JotnetError(f"{name} shrank from {before:,} to {now:,} bytes while it was read")


def names_folder(path: PathLike) -> bool:
    """Tell whether a name ends in a separator. A ``Path`` drops that, so pass it as it came."""
    return os.path.basename(os.fspath(path)) in ("", os.curdir)


def cause_of(error: OSError) -> str:
    """Say why a write failed, in plain words and in the system's own."""
    if error.errno in _CAUSES:
        return f"{_CAUSES[error.errno]} ({os.strerror(error.errno)})"
    return error.strerror or str(error)


@contextmanager
def naming_failure(target: PathLike) -> Iterator[None]:
    """Turn the system's errors in this block into one that names ``target`` and the cause."""
    try:
        yield
    except OSError as error:
        raise JotnetError(f"cannot write {target}: {cause_of(error)}") from error


def check_output(path: PathLike, suffixes: tuple[str, ...] = ()) -> Path:
    """Refuse an output that cannot be written or is an input, before long work starts."""
    target = Path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise JotnetError(f"cannot write {target}: its name must end in {' or '.join(suffixes)}")
    with naming_failure(target):
        if target.is_dir():
            raise JotnetError(f"cannot write {target}: it is a folder")
        if names_folder(path):
            raise JotnetError(f"cannot write {path}: it names a folder; expected a file")
        if not target.parent.is_dir():
            raise JotnetError(f"cannot write {target}: there is no folder {target.parent}")
        refuse_overwriting(target)
        _require_replaceable(target)
    return target


def _require_replaceable(target: Path) -> None:
    try:
        target.stat()  # links that form a loop fail here
    except FileNotFoundError:
        if target.is_symlink() and not followed(target).parent.is_dir():
            raise JotnetError(
                f"cannot write {target}: it links to {followed(target)}, whose folder is missing"
            ) from None
        return
    if not target.is_file() and not is_stream(target):
        raise JotnetError(f"cannot write {target}: it is a disk or a socket; expected a file")
    if not os.access(target, os.W_OK):
        raise JotnetError(f"cannot write {target}: it is read-only")


def refuse_overwriting(path: PathLike, *inputs: PathLike) -> None:
    """Refuse a path that is among ``inputs``, or that the running command has read."""
    target = Path(path)
    if not target.exists():
        return
    already_read = [files.get(_identity(target)) for files in _commands]
    for source in (*inputs, *already_read):
        if source and Path(source).exists() and target.samefile(source):
            raise JotnetError(f"cannot write {target}: it is also an input")


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """Yield the name of a scratch file, which replaces ``path`` only if the block succeeds.

    A symbolic link is written through, and an old file's permissions are kept. A pipe or a device
    is sent the finished bytes.
    """
    target = check_output(path)
    name = f"output{target.suffix.lower()}"
    with naming_failure(target):
        if is_stream(target):
            with tempfile.TemporaryDirectory(prefix="jotnet-") as temporary:
                yield Path(temporary, name)
                send(Path(temporary, name), target)
            return
        place = followed(target)
        _remove_leftovers_once(place.parent)
        with scratch_folder(place.parent) as scratch:
            yield scratch / name
            prepare(scratch / name, place)
            os.replace(scratch / name, place)


@contextmanager
def writing_folder(path: PathLike) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into ``path`` only if the block succeeds."""
    target = Path(path)
    with naming_failure(target):
        if target.exists() and not target.is_dir():
            raise JotnetError(f"cannot write the folder {target}: it is a file")
        place = followed(target)
        is_new = not place.is_dir()
        home = make_folder(place.parent) if is_new else place
        remove_leftovers(home)
        with scratch_folder(home) as scratch:
            files = scratch / "output"
            files.mkdir()
            with _naming_as(files, target):
                yield files
            if is_new:
                with suppress(OSError):  # another run may have made the folder meanwhile
                    files.rename(place)
            if files.exists():
                _merge(files, target)


@contextmanager
def replacing_folder(path: PathLike) -> Iterator[Path]:
    """Yield a scratch folder, which takes the whole place of ``path`` if the block succeeds."""
    target = Path(path)
    with naming_failure(target):
        place = followed(target)
        remove_leftovers(make_folder(place.parent))
        with scratch_folder(place.parent) as scratch:
            new = scratch / "output"
            old = scratch / "old"
            new.mkdir()
            yield new
            try:
                if place.exists():
                    shutil.copymode(place, new)
                    place.rename(old)
                new.rename(place)
            finally:
                if old.exists() and not place.exists():
                    old.rename(place)


@contextmanager
def _naming_as(scratch: Path, target: Path) -> Iterator[None]:
    """Make errors name the folder that the user knows, and not the hidden one."""
    try:
        yield
    except JotnetError as error:
        error.args = (str(error).replace(str(scratch), str(target)),)
        raise


def _merge(scratch: Path, target: Path) -> None:
    """Move a folder's files into another. All that may fail comes before the first move."""
    files = sorted(file for file in scratch.rglob("*") if file.is_file())
    places = {file: target / file.relative_to(scratch) for file in files}
    for place in places.values():
        check_output(make_folder(place.parent) / place.name)
    with ExitStack() as copies:
        moves: dict[Path, Path] = {}
        beside: dict[Path, Path] = {}  # a scratch folder for each folder that a link leads to
        for file, place in places.items():
            if is_stream(place):
                send(file, place)
                continue
            is_link = place.is_symlink() or place.parent.is_symlink()
            real = followed(place) if is_link else place
            finished = file
            if is_link or real.parent.stat().st_dev != file.stat().st_dev:
                # A rename cannot reach another disk.
                if real.parent not in beside:
                    beside[real.parent] = copies.enter_context(scratch_folder(real.parent))
                finished = beside[real.parent] / str(len(moves))
                shutil.copy(file, finished)
            if real.exists():
                prepare(finished, real)
            moves[finished] = real
        _move_all(moves)


def _move_all(moves: dict[Path, Path]) -> None:
    try:
        for file, place in moves.items():
            os.replace(file, place)
    except KeyboardInterrupt:  # old files and new ones must not be left mixed
        for file in filter(Path.exists, moves):
            os.replace(file, moves[file])
        raise


def make_folder(path: PathLike) -> Path:
    """Create an output folder, with its parents, also where a symbolic link leads to none yet."""
    folder = Path(path)
    try:
        if not folder.is_dir():
            followed(folder).mkdir(parents=True, exist_ok=True)
            folder.mkdir(parents=True, exist_ok=True)  # a name may pass through `missing/..`
    except OSError as error:
        raise JotnetError(f"cannot make the folder {folder}: {cause_of(error)}") from error
    return folder


def text_encoding(raw: bytes) -> str:
    """Name the codec that a text file's byte-order mark calls for, which is UTF-8 without one."""
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return "utf-16" if wide else "utf-8-sig"
