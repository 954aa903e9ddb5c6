"""Damaged and hostile captures open rightly, or get a clear error."""

import gzip
import json
import re
import tempfile
import tracemalloc
from contextlib import suppress
from pathlib import Path

import h5py
import layouts
import numpy as np
import pytest
import tifffile
import zarr
from damage import add_zeros, damaged
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib import format as npy_format
from PIL import Image
from scipy import io

from jotnet.model import JotnetError, Layout, read_capture

BITS = np.random.default_rng(0).integers(2, size=(4, 6, 9), dtype=np.uint8)
WITH_CHECKSUMS = ("npy-gz", "npz", "npz-fortran", "png-1", "png-rgb")


def harmlessly_changed(content):
    """A MATLAB file begins with free text, and the other formats ignore a byte after their end."""
    return b"Matlab" + content[6:] if content.startswith(b"MATLAB") else content + b"\n"


def assert_holds_the_bits(path, layout):
    stored, sums = read_capture(path), BITS.sum(axis=0, keepdims=True)
    if layout in ("counts", "means"):
        assert np.array_equal(stored, sums if layout == "counts" else sums * 255 // 4)
    else:
        assert np.array_equal(stored, BITS) or np.array_equal(stored, BITS * 255)


@pytest.mark.parametrize("layout", [name for name in layouts.ANY_SIZE if name != "packed-bin"])
def test_a_damaged_capture_opens_or_is_refused(layout, tmp_path):
    """Without a checksum, a changed bit is just another capture."""
    path, _ = layouts.ANY_SIZE[layout](tmp_path, BITS)
    assert_holds_the_bits(path, layout)
    for file in filter(Path.is_file, tmp_path.rglob("*")):
        if file.suffix != ".gz" and not file.name.replace(".", "").isdigit():  # Zarr's chunks
            file.write_bytes(harmlessly_changed(file.read_bytes()))
    assert_holds_the_bits(path, layout)

    @given(st.data())
    def check(data):
        with tempfile.TemporaryDirectory() as folder, suppress(JotnetError):
            path, _ = layouts.ANY_SIZE[layout](Path(folder), BITS)
            files = sorted(p for p in Path(folder).rglob("*") if p.is_file())
            file = data.draw(st.sampled_from(range(len(files))).map(files.__getitem__))
            file.write_bytes(data.draw(damaged(file.read_bytes())))
            planes = read_capture(path)
            assert planes.ndim == 3 and planes.nbytes < 2**28
            assert layout not in WITH_CHECKSUMS or np.array_equal(planes != 0, BITS)

    check()


def test_a_mat_file_whose_numbers_have_no_known_type(tmp_path):
    io.savemat(path := tmp_path / "c.mat", {"OUTPUT": BITS})
    content = bytearray(path.read_bytes())
    content[content.index(b"OUTPUT") + 8] = 200
    path.write_bytes(content)
    with pytest.raises(JotnetError, match="the array OUTPUT is damaged"):
        read_capture(path)


def refusal_in_bounded_memory(path):
    tracemalloc.start()
    try:
        with pytest.raises(JotnetError) as refusal:
            read_capture(path)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()
    return str(refusal.value)


@pytest.mark.parametrize(
    ("before", "offset", "new", "message"),
    [
        (b"MATLAB", 0, b"\0", "cannot read the capture"),
        (b"OUTPUT", -4, b"\xff\xff\xff\x7f", "header of one of its arrays"),
        (b"OUTPUT", -16, b"\xfe\xff\xff\xff", r"shape \(-2, 4, 6\)"),
    ],
)
def test_a_mat_file_with_a_wrong_length(before, offset, new, message, tmp_path):
    io.savemat(path := tmp_path / "c.mat", {"OUTPUT": BITS})
    content = path.read_bytes()
    start = content.index(before) + offset
    path.write_bytes(content[:start] + new + content[start + len(new) :])
    assert re.search(message, refusal_in_bounded_memory(path))


@pytest.mark.parametrize(
    ("tag", "message"),
    [
        ("ImageLength", "pages differ in shape"),
        ("TileByteCounts", "runs past the file's end"),
        ("TileLength", "would unpack to"),
    ],
)
def test_a_later_tiff_page_with_a_wrong_length(tag, message, tmp_path):
    tifffile.imwrite(path := tmp_path / "c.tif", BITS[:2], tile=(16, 16), compression="zlib")
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[1].tags[tag].overwrite(2**26, dtype="I")
    assert message in refusal_in_bounded_memory(path)


@pytest.mark.parametrize("writer", ["tifffile", "pillow"])
def test_long_lzw_strips_open_and_a_code_that_names_nothing_is_refused(writer, tmp_path):
    plane, path = (
        np.random.default_rng(0).integers(256, size=(99, 200), dtype="u1"),
        tmp_path / "c.tif",
    )
    if writer == "pillow":
        Image.fromarray(plane).save(path, compression="tiff_lzw")
    else:
        tifffile.imwrite(path, plane, compression="lzw")
    assert np.array_equal(read_capture(path)[0], plane)

    with tifffile.TiffFile(path) as file:
        start, intact = file.pages.first.dataoffsets[0], path.read_bytes()
    clear, byte, unknown = (f"{code:09b}" for code in (256, 7, 509))
    for codes in (clear + unknown, clear + byte * 254 + "0" + clear + unknown):
        new = np.packbits(list(map(int, codes + byte * 2))).tobytes()
        path.write_bytes(intact[:start] + new + intact[start + len(new) :])
        assert "compressed data of page 0 is damaged" in refusal_in_bounded_memory(path)


def test_captures_that_unpack_to_far_more_than_their_size(tmp_path):
    add_zeros(tmp_path / "c.npz", "cube.npy", (250, 1024, 1024), by_column=True)
    io.savemat(tmp_path / "c.mat", {"OUTPUT": np.zeros((500, 500, 120))}, do_compression=True)
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.create_dataset("never written", (10**9, 64, 64), "u1", chunks=True)
    zarr.create_array(tmp_path / "c.zarr", shape=(10**9, 64, 64), dtype="u1", chunks=(9, 64, 64))
    with gzip.open(tmp_path / "c.npy.gz", "wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": (10**9, 64, 64)}
        npy_format.write_array_header_1_0(file, header)
    np.full(10**5, 512 * 512, "<u4").tofile(tmp_path / "c.bin")
    for path in tmp_path.iterdir():
        with pytest.raises(JotnetError, match="would unpack to"):
            read_capture(path, Layout("spad512" if path.suffix == ".bin" else None))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda words: words[:-1], "last plane has no end"),
        (lambda words: np.append(words, [2**20, 512 * 512]), "lists pixel 1,048,576"),
    ],
)
def test_a_damaged_sparse_stream(change, message, tmp_path):
    words = np.tile(np.append(np.arange(0, 512 * 512, 3), 512 * 512), 2)
    change(words).astype("<u4").tofile(tmp_path / "c.bin")
    with pytest.raises(JotnetError, match=message):
        read_capture(tmp_path / "c.bin", Layout("spad512"))


def test_a_zarr_store_is_never_unpickled(tmp_path):
    zarr.create_array(tmp_path / "c.zarr", data=BITS, zarr_format=2)
    facts = json.loads((path := tmp_path / "c.zarr/.zarray").read_text())
    path.write_text(json.dumps(facts | {"filters": [{"id": "pickle"}]}))
    with pytest.raises(JotnetError, match="pickle"):
        read_capture(tmp_path / "c.zarr")
