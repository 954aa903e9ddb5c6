"""Cameras' raw streams in each of their modes, and visionsim's grey arrays."""

import json
from contextlib import closing

import numpy as np
import pytest

from jotnet.model import JotnetError, Layout
from jotnet.recordings.readers.recording import Recording


def chances(height, width):
    """A slope with a slanted bright band."""
    rows, columns = np.indices((height, width))
    return 0.05 + 0.1 * rows / height + 0.4 * (abs(columns - rows / 3 - width / 3) < width / 8)


def planes(chance, count=16):
    return (np.random.default_rng(0).random((count, *chance.shape)) < chance).astype(np.uint8)


def sums(width, count):
    return np.random.default_rng(0).binomial(255, chances(512, width), (count, 512, width))


BITS = planes(chances(240, 320))
LOW_FIRST = np.packbits(BITS, 2, "little")


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **settings):
        path = tmp_path / ("c.bin" if isinstance(content, bytes) else "c.npy")
        path.write_bytes(content) if isinstance(content, bytes) else np.save(path, content)
        with closing(Recording(path, Layout(*arguments, **settings))) as recording:
            return recording.read(0, recording.shape[0]), " ".join(recording.notes)

    return read


def assert_quietly(result, expected):
    assert np.array_equal(result[0], expected) and not result[1]


@pytest.mark.parametrize("width", [64, 256])
def test_narrow_spad512_images(read, width):
    counts = sums(width, 8)
    content = counts.astype("u1").tobytes() + b"DONE"
    assert_quietly(read(content, "spad512", (512, width), summed=255), counts)
    assert f"a width of {width} " in read(content, "spad512", summed=255)[1]


def test_spad512_sums_of_one_byte_or_two(read):
    counts = sums(512, 2)
    assert_quietly(read(counts.astype("u1").tobytes(), "spad512", summed=255), counts)
    content = counts.astype("<u2").tobytes() + b"DONE"
    images, notes = read(content, "spad512", summed=255)
    assert np.array_equal(images, counts) and "two bytes a pixel" in notes
    assert_quietly(read(content, "spad512-16bit", summed=255), counts)
    with pytest.raises(JotnetError, match="pile-up correction"):
        read((counts * 3).astype("<u2").tobytes(), "spad512", summed=255)
    nearly_dark = b"\1" + bytes(2 * 512 * 512 - 1)
    assert "`format='spad512-16bit'`" in read(nearly_dark, "spad512", summed=255)[1]


def test_the_spc_imager(read):
    content = LOW_FIRST.tobytes()
    assert_quietly(read(content, "spc-imager"), BITS)
    assert_quietly(read(bytes([1, 240, 1]) + content, "spc-imager"), BITS)
    assert_quietly(read(bytes([2, 240, 0]) + content, "spc-imager"), BITS)
    fewer_rows = bytes([1, 60, 1]) + LOW_FIRST[:, :60].tobytes()
    assert_quietly(read(fewer_rows, "spc-imager"), BITS[:, :60])
    rolling = bytes([1, 240, 0]) + content
    images, notes = read(rolling, "spc-imager")
    assert np.array_equal(images, BITS[2:]) and "rolling shutter" in notes
    assert_quietly(read(rolling, "spc-imager", header=3), BITS)


def test_a_header(read):
    content = b"abc" + LOW_FIRST.tobytes()
    with pytest.raises(JotnetError, match="give `header=3`"):
        read(content, "packed", (240, 320))
    with pytest.raises(JotnetError, match="nothing follows a header"):
        read(content, "packed", (240, 320), header=len(content))
    assert_quietly(read(content, "packed", (240, 320), header=3, bit_order="lsb"), BITS)
    bits = planes(chances(512, 512), 1)
    sparse = np.append(np.flatnonzero(bits), 512 * 512).astype("<u4")
    for stored in (np.packbits(bits), sparse):
        assert_quietly(read(b"12345" + stored.tobytes() + b"DONE", "spad512", header=5), bits)


def test_the_other_bit_order_gets_a_warning(read):
    assert "If so give `bit_order='lsb'`" in read(LOW_FIRST, "packed")[1]
    assert "If so give `bit_order='msb'`" in read(np.packbits(BITS).tobytes(), "spc-imager")[1]
    assert_quietly(read(LOW_FIRST, "packed", bit_order="lsb"), BITS)
    assert not read(LOW_FIRST, "packed", bit_order="msb")[1]


@pytest.mark.parametrize("period", [1, 2, 3, 4, 5, 8, 15, 16])
def test_noise_and_gratings_get_no_warning(read, period):
    wave = 0.3 + 0.2 * np.cos(2 * np.pi * np.arange(320) / period + 1)
    bits = planes(np.tile(wave, (240, 1)))
    assert_quietly(read(np.packbits(bits, 2), "packed"), bits)


@pytest.mark.parametrize("settings", [{"bit_order": "lsb"}, {"header": 3}])
def test_raw_settings_have_no_effect_on_an_array(read, settings):
    assert f"`{next(iter(settings))}=` has no effect" in read(BITS, **settings)[1]


@pytest.mark.parametrize("facts", [{"c": 3}, {"c": None}, {}])
def test_grey_visionsim(tmp_path, facts):
    np.save(tmp_path / "frames.npy", BITS[..., None])
    (tmp_path / "transforms.json").write_text(json.dumps({"h": 240, "w": 320} | facts))
    assert np.array_equal(Recording(tmp_path).read(0, 16), BITS)


def test_a_repeated_visionsim_key_must_agree(tmp_path):
    np.save(tmp_path / "frames.npy", BITS[..., None])
    (tmp_path / "transforms.json").write_text('{"h": 240, "w": 320, "W": 320}')
    assert Recording(tmp_path).shape == BITS.shape
    (tmp_path / "transforms.json").write_text('{"h": 240, "w": 320, "W": 321}')
    with pytest.raises(JotnetError, match="gives W twice"):
        Recording(tmp_path)
