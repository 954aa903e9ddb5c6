import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from jotnet.model import JotnetError, read_picture, read_pictures, write_picture
from jotnet.model.support.files import writing

GREY = np.random.default_rng(0).integers(256, size=(6, 9), dtype=np.uint8)


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "LA", "P"])
def test_colour_modes_give_the_same_grey(mode, tmp_path):
    Image.fromarray(GREY).convert(mode).save(tmp_path / "p.png")
    assert np.array_equal(read_picture(tmp_path / "p.png"), GREY / 255)


@pytest.mark.parametrize("name", ["p.png", "p.TIF", "p.pgm"])
def test_sixteen_bits_give_the_same_grey(name, tmp_path):
    Image.fromarray(GREY.astype(np.uint16) * 257).save(tmp_path / name)
    assert np.array_equal(read_picture(tmp_path / name), GREY / 255)


def test_exif_turns_are_undone(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(GREY)).save(tmp_path / "p.png", exif=exif)
    assert np.array_equal(read_picture(tmp_path / "p.png"), GREY / 255)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_sixteen_bit_colour_keeps_every_bit_in_any_orientation(orientation, tmp_path):
    deep, exif = GREY.astype(np.uint16) * 256 + GREY[::-1], Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(deep).save(tmp_path / "grey.png", exif=exif)
    colour = np.dstack([deep] * 3)
    tifffile.imwrite(tmp_path / "p.tif", colour, extratags=[(0x0112, "H", 1, orientation)])
    assert np.array_equal(read_picture(tmp_path / "p.tif"), read_picture(tmp_path / "grey.png"))
    for channels in (2, 3, 4):
        (tmp_path / "p.png").write_bytes(imagecodecs.png_encode(np.dstack([deep] * channels)))
        assert np.array_equal(read_picture(tmp_path / "p.png"), deep / 65535)


def test_outputs_keep_photons_or_scale_to_the_peak(tmp_path):
    picture = np.array([[0, 2.5, 10, 12]])
    for name in ("p.NPY", "p.tiff", "p.png"):
        write_picture(tmp_path / name, picture, peak=10)
    assert np.array_equal(np.load(tmp_path / "p.NPY"), picture)
    assert np.array_equal(tifffile.imread(tmp_path / "p.tiff"), picture)
    assert np.asarray(Image.open(tmp_path / "p.png")).tolist() == [[0, 64, 255, 255]]


def test_a_folder_needs_pictures(tmp_path):
    (tmp_path / "notes.txt").write_text("no picture")
    with pytest.raises(JotnetError, match="holds no pictures"):
        read_pictures(tmp_path)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt), writing(tmp_path / "kept") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept", "old")]
