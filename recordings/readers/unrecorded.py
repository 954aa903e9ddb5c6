"""Images for which a container made room, but which were never written."""

import bisect
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np

from ...model.support.errors import JotnetError
from .axes import Index
from .stacks import Stack

_CLEARLY_LIT = 20  # where so many lit jots are due, chance gives none less than once in 10^8
_JOTS_AT_ONCE = 2**24
_RUNS_LISTED = 3  # in a message

Place = tuple[int, ...]
"""A chunk's index along each axis."""


@dataclass(frozen=True)
class Coverage:
    """The runs of images that are stored ``whole``, and those of which only a part is.

    Each list is in order. A chunk holds ``depth`` images. ``cause`` says why the others are absent.
    """

    whole: list[range]
    partial: list[range] = field(default_factory=list)
    depth: int = 1
    cause: str = "were never written"


def chunk_coverage(
    places: Iterable[Place],
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    part: Index,
    time_axis: int | None,
) -> Coverage:
    """Find which images of a part of an array lie in the chunks that exist."""
    spans = chunk_spans(shape, chunks, part)
    found: Counter[int] = Counter()
    for place in places:
        if all(index in span for index, span in zip(place, spans, strict=True)):
            found[0 if time_axis is None else place[time_axis]] += 1
    needed = math.prod(len(span) for axis, span in enumerate(spans) if axis != time_axis)
    depth = 1 if time_axis is None else chunks[time_axis]
    length = 1 if time_axis is None else shape[time_axis]
    whole = []
    partial = []
    for index in sorted(found):
        images = range(index * depth, min((index + 1) * depth, length))
        if found[index] == needed:
            whole.append(images)
        else:
            partial.append(images)
    return Coverage(merged(whole), merged(partial), depth)


def chunk_spans(shape: tuple[int, ...], chunks: tuple[int, ...], part: Index) -> list[range]:
    """Give the indices, along each axis, of the chunks that hold a part of an array."""
    spans = []
    for wanted, length, side in zip(part, shape, chunks, strict=True):
        start, stop, _ = wanted.indices(length)
        spans.append(range(start // side, math.ceil(stop / side)))
    return spans


def merged(runs: Iterable[range]) -> list[range]:
    """Put runs in order, and join those that touch."""
    joined: list[range] = []
    for run in sorted(runs, key=lambda run: run.start):
        if joined and run.start <= joined[-1].stop:
            joined[-1] = range(joined[-1].start, max(joined[-1].stop, run.stop))
        elif run:
            joined.append(run)
    return joined


def recorded_images(
    name: str,
    stack: Stack,
    coverage: Coverage,
    fill: float,
    gaps_may_be_dark: bool,
    check_end: bool,
) -> Stack:
    """Leave out the images that were never recorded, and say what was done.

    With ``check_end``, also warn of blank images at the end that the container holds as written.
    """
    length = stack.shape[0]
    if gaps_may_be_dark:
        kept, notes = _keep_dark_gaps(name, stack, coverage)
    else:
        kept, notes = _keep_written(name, stack, coverage, fill)
    if kept != [range(length)]:
        stack = _only(stack, kept)
    if check_end and kept[-1].stop == length:
        notes += _doubt_blank_end(name, stack, fill)
    return stack.noting(*notes)


def _keep_written(
    name: str, stack: Stack, coverage: Coverage, fill: float
) -> tuple[list[range], list[str]]:
    """Choose the images of a container in which whatever is absent was never recorded."""
    length = stack.shape[0]
    kept = merged(coverage.whole)
    notes = []
    if _count(coverage.partial) > _count(coverage.whole):  # only a region was recorded
        kept = merged([*coverage.whole, *coverage.partial])
        listing = _listed(coverage.partial)
        notes.append(f"in {name}, parts of images {listing} {coverage.cause}, and read as {fill:g}")
    if not kept and length == 1:  # such as a mask with no bad pixel
        return [range(1)], [f"in {name}, the pixels {coverage.cause}, and read as {fill:g}"]
    if not kept:
        raise JotnetError(f"all its {length:,} images {coverage.cause}")
    if kept[-1].stop < length:
        end = _end_within_chunk(stack, kept[-1], coverage.depth, fill)
        kept[-1] = range(kept[-1].start, end or kept[-1].stop)
    gaps = _gaps(kept, length)
    if gaps:
        note = (
            f"{name} has room for {length:,} images, but images {_listed(gaps)} {coverage.cause}, "
            f"so only the other {_count(kept):,} are read"
        )
        if len(kept) > 1:
            note += ", with a jump in time at each gap"
        notes.append(note)
    return kept, notes


def _keep_dark_gaps(name: str, stack: Stack, coverage: Coverage) -> tuple[list[range], list[str]]:
    """Choose the images of a store that leaves out dark chunks.

    Light that ends at once and for good is a run that stopped. Any other gap is taken for dark.
    """
    length = stack.shape[0]
    touched = merged([*coverage.whole, *coverage.partial])
    end = length
    notes = []
    if touched and touched[-1].stop < length:
        end = _end_within_chunk(stack, touched[-1], coverage.depth, 0) or length
    if end < length:
        notes.append(
            f"{name} has room for {length:,} images, but nothing is stored after the first "
            f"{end:,}. That was taken for a run that stopped early, so only those are read"
        )
    lacking = _gaps(merged(coverage.whole), end)
    if lacking:
        notes.append(
            f"{name} lacks chunks of images {_listed(lacking)}. They were taken for dark, because "
            "Zarr does not store a chunk of zeros; if they were lost or never recorded, choose "
            "other images with `frames=`"
        )
    return [range(end)], notes


def _end_within_chunk(stack: Stack, run: range, depth: int, fill: float) -> int | None:
    """Find where light ends in a run's last chunk, if what follows cannot be blank by chance."""
    first = max(run.start, run.stop - depth)
    step = max(_JOTS_AT_ONCE // math.prod(stack.shape[1:]), 1)
    for stop in range(run.stop, first, -step):
        start = max(stop - step, first)
        lit = _lit_jots(stack.read(start, stop), fill)
        if not lit.any():
            continue
        last = int(np.flatnonzero(lit)[-1])
        end = start + last + 1
        # Dim light shows over many images, but a stray count or two say little of its rate.
        rate = lit[: last + 1].mean()
        expected = rate * min(stack.shape[0] - end, last + 1)
        return end if fill != 0 or expected >= _CLEARLY_LIT else None
    return None


def _doubt_blank_end(name: str, stack: Stack, fill: float) -> list[str]:
    """Warn if a well lit recording ends in images that hold nothing but the fill value."""

    def lit_jots(image: int) -> int:
        return int(_lit_jots(stack.read(image, image + 1), fill)[0])

    length = stack.shape[0]
    if length < 2 or lit_jots(length - 1):
        return []
    end = bisect.bisect_left(range(length), True, key=lambda image: lit_jots(image) == 0)
    if end == 0 or lit_jots(end - 1) < _CLEARLY_LIT:
        return []
    return [
        f"{name} seems to be blank from image {end:,} on, which was taken for dark; "
        f"if the run stopped early, choose images 0-{end - 1} with `frames=`"
    ]


def _lit_jots(images: np.ndarray, fill: float) -> np.ndarray:
    """Count the values of each image that differ from the fill value."""
    differ = ~np.isnan(images) if math.isnan(fill) else images != fill
    return np.array([np.count_nonzero(image) for image in differ])


def _only(stack: Stack, runs: list[range]) -> Stack:
    """Join some runs of a stack's images."""
    starts = [0, *accumulate(map(len, runs))]

    def read(start: int, stop: int) -> np.ndarray:
        pieces = []
        while start < stop:
            index = bisect.bisect_right(starts, start) - 1
            end = min(stop, starts[index + 1])
            shift = runs[index].start - starts[index]
            pieces.append(stack.read(start + shift, end + shift))
            start = end
        return np.concatenate(pieces) if len(pieces) > 1 else pieces[0]

    return replace(stack, shape=(starts[-1], *stack.shape[1:]), read=read, other_axes=None)


def _gaps(runs: list[range], length: int) -> list[range]:
    """List the images below ``length`` that are in none of the runs."""
    starts = [0, *(run.stop for run in runs)]
    stops = [*(run.start for run in runs), length]
    gaps = [range(start, min(stop, length)) for start, stop in zip(starts, stops, strict=True)]
    return [gap for gap in gaps if gap]


def _count(runs: list[range]) -> int:
    return sum(map(len, runs))


def _listed(runs: list[range]) -> str:
    shown = runs[:_RUNS_LISTED]
    text = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in shown)
    if len(runs) > _RUNS_LISTED:
        text += f" and {_count(runs[_RUNS_LISTED:]):,} more"
    return text
