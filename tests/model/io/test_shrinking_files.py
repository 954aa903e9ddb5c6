"""A clip or an array that shrinks while it is read is an error that says so."""

import os

import numpy as np
import pytest

from jotnet.model import JotnetError
from jotnet.model.io.clips import clip_frames
from jotnet.model.io.npy import read_header, read_range
from jotnet.model.support.files import reading
from jotnet.recordings.steps.tone import Display
from jotnet.recordings.writers.formats import writer_for
from jotnet.recordings.writers.video import OutputFrame, Video

BITS = np.random.default_rng(0).integers(0, 2, (32, 64, 64), np.uint8)


def test_a_video_that_shrinks_is_an_error(tmp_path):
    path = tmp_path / "clip.mp4"
    frames = (OutputFrame(n, 1.0 * plane, Display(1, "linear")) for n, plane in enumerate(BITS))
    writer_for(path).write(path, frames, Video(len(BITS)))
    frames = clip_frames(path)
    next(frames)
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(JotnetError, match="shrank from"):
        list(frames)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(5, 6, 7), (3, 2, 20_000), (700, 30, 30)])
def test_a_range_of_an_array_is_exact_or_an_error(tmp_path, shape, order):
    path = tmp_path / "array.npy"
    array = np.random.default_rng(0).integers(0, 2**16, shape).astype(">u2", order=order)
    np.save(path, array)
    header = read_header(path)
    for axis, length in enumerate(shape):
        stop = min(length, 4)
        expected = array.take(range(1, stop), axis)
        assert np.array_equal(read_range(path, header, axis, 1, stop), expected)
    os.truncate(path, path.stat().st_size - 1)
    for axis, length in enumerate(shape):
        with pytest.raises(JotnetError, match="shrank to"):
            read_range(path, header, axis, length - 1, length)


def test_too_little_memory_is_not_blamed_on_the_file():
    with pytest.raises(MemoryError), reading(__file__, "capture"):
        raise MemoryError
