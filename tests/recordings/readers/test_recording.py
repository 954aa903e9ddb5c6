"""How a recording opens its files."""

from contextlib import closing

import numpy as np
import pytest
import tifffile

from jotnet.model import Layout
from jotnet.recordings.readers import opener
from jotnet.recordings.readers.recording import Recording

COLOUR = np.random.default_rng(0).integers(0, 2, (6, 8, 16, 3), np.uint8)
GREY = COLOUR[..., 0]


@pytest.mark.parametrize(
    ("stored", "expected"), [(GREY, GREY), (COLOUR, COLOUR), (np.stack([GREY] * 3, -1), GREY)]
)
def test_a_single_file_is_opened_once(tmp_path, monkeypatch, stored, expected):
    opened, open_file = [], opener.open_file
    monkeypatch.setattr(opener, "open_file", lambda *given: opened.append(1) or open_file(*given))
    tifffile.imwrite(tmp_path / "c.tif", stored)
    with closing(Recording(tmp_path / "c.tif")) as recording:
        assert np.array_equal(recording.read(0, len(stored)), expected)
    assert len(opened) == 1


def test_plain_arrays_and_raw_files_are_read_in_parallel(tmp_path):
    np.save(tmp_path / "c.npy", GREY)
    np.savez(tmp_path / "c.npz", GREY)
    np.packbits(GREY).tofile(tmp_path / "c.bin")
    assert Recording(tmp_path / "c.npy").parallel
    assert Recording(tmp_path / "c.bin", Layout("packed", (8, 16))).parallel
    with closing(Recording(tmp_path / "c.npz")) as recording:
        assert not recording.parallel
