"""Hot pixels that touch, colour mosaics, and masks as users save them."""

import json

import numpy as np
import pytest
import tifffile
from PIL import Image

from jotnet.model import JotnetError, load_model, psnr, read_mask, reconstruct
from jotnet.model.io.pictures import demo_picture
from jotnet.model.physics.hot_pixels import find_hot_in_the_dark, find_hot_pixels
from jotnet.model.physics.mosaic import mosaic_period
from jotnet.recordings.passes.defects import hot_pixels_in

RNG = np.random.default_rng
RATE = demo_picture()[64:192, 160:320] * 0.5
DENSE = RNG(1).random(RATE.shape) < 0.13
HOT = RNG(2).random(RATE.shape) < 0.03
RED = np.array([[1, 0.25], [0.25, 0.1]])
RUN = "reconstruct c.npy --model spad --summed 256 -o out.npy"


def sums(rate, planes=256):
    return RNG(0).binomial(planes, -np.expm1(-rate)).astype(np.uint16)


def tiled(tile):
    return np.tile(tile, (128 // len(tile), 160 // len(tile)))


@pytest.mark.parametrize(
    "dark", [RNG(3).uniform(0.01, 3, RATE.shape), 0.01 * 300 ** RNG(3).random(RATE.shape)]
)
def test_hot_pixels_that_touch_are_found(dark):
    ones = sums(RATE + DENSE * dark)
    auto, true = (
        psnr(reconstruct(ones[None], load_model("spad"), summed=256, bad_pixels=mask), RATE, 0.5)
        for mask in (find_hot_pixels(ones, 256), DENSE)
    )
    assert auto > true - 1


@pytest.mark.parametrize("planes", [256, 4096])
@pytest.mark.parametrize("sigma", [0.8, 1.2])
def test_small_lights_are_kept_among_hot_pixels_that_touch(planes, sigma):
    y, x = np.mgrid[:128, :160] % 21 - 10
    lights = 0.002 + 0.3 * np.exp(-(x**2 + y**2) / (2 * sigma**2))
    hot = DENSE & (lights < 0.0021)
    found = find_hot_pixels(sums(lights + 2 * hot, planes), planes)
    assert found[hot].mean() > 0.999 and not found[lights > 0.1].any()


@pytest.mark.parametrize("share", [0, 0.03, 0.09, 0.13, 0.3, 0.45])
@pytest.mark.parametrize("highest", [0.02, 3])
def test_a_dark_recording_may_have_many_hot_pixels(share, highest):
    hot = RNG(1).random(RATE.shape) < share
    dark = 0.002 + hot * RNG(2).uniform(0.02, highest, RATE.shape)
    assert np.array_equal(find_hot_in_the_dark(sums(dark, 4096), 4096), hot)


@pytest.mark.parametrize("cell", [1, 2])
@pytest.mark.parametrize("shift", [(0, 0), (0, 1), (1, 0), (1, 1)])
@pytest.mark.parametrize(
    "colour", [(1, 0.25, 0.1), (0.2, 1, 0.2), (1, 1, 0.2), (1, 0.2, 1), (0.6, 1, 0.5)]
)
def test_a_mosaic_is_not_hot_and_hides_no_hot_pixel(cell, shift, colour):
    red, green, blue = colour
    tile = np.kron([[red, green], [green, blue]], np.ones((cell, cell)))
    rate = RATE * np.roll(tiled(tile), shift, (0, 1))
    assert mosaic_period(sums(rate)) == 2 * cell
    assert not hot_pixels_in(sums(rate)[None], 256).any()
    found = hot_pixels_in(sums(rate + 2 * HOT)[None], 256)
    assert found[HOT].mean() > 0.99 and found[~HOT].mean() < 0.02


def test_a_mosaic_shows_in_colours_that_average_to_grey():
    gains = tiled(RED)
    gains[:, 80:] = 1.1 - gains[:, 80:]
    assert mosaic_period(sums(0.3 * gains)) == 2


@pytest.mark.parametrize("planes", [1, 256, 65535])
def test_grey_sensors_have_no_mosaic(planes):
    columns = tiled([[1, 0.5], [1, 0.5]])
    noise = RNG(4).random(RATE.shape)
    for rate in (RATE, 0 * RATE, noise, RATE + DENSE, RATE * columns, RATE[:3, :5]):
        assert mosaic_period(sums(rate, planes)) is None


def test_commands_name_a_mosaic_and_no_hot_pixels(jotnet):
    np.save("c.npy", sums(RATE * tiled(RED))[None])
    pictures = []
    for flags in ("", "--bad-pixels auto"):
        jotnet(f"{RUN} {flags}")
        assert "colour mosaic" in jotnet.warnings and "hot" not in jotnet.warnings
        pictures.append(np.load("out.npy"))
    assert np.array_equal(*pictures)
    assert "behind a colour mosaic" in jotnet("inspect c.npy --summed 256")
    found = json.loads(jotnet("inspect c.npy --summed 256 --json"))
    assert found["mosaic"] and found["hot_pixels"] == 0 and "auto" not in found["command"]


def test_a_sparse_filter_is_a_mosaic_until_it_is_masked(jotnet):
    filtered = tiled([[False, False], [False, True]])
    np.save("filter.npy", filtered)
    np.save("c.npy", sums(np.where(filtered, RATE / 3, RATE))[None])
    jotnet(RUN)
    assert "colour mosaic" in jotnet.warnings
    for flags in ("", "--bad-pixels auto"):
        jotnet(f"{RUN} --bad-pixels filter.npy {flags}")
        assert "mosaic" not in jotnet.warnings


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", "i2", "u4", "i8", "f2", "f4", "f8"])
def test_a_tiff_of_ones_marks_the_bad_pixels(tmp_path, dtype):
    for mask in (HOT, np.zeros_like(HOT)):
        tifffile.imwrite(tmp_path / "m.tif", mask.astype(dtype))
        assert np.array_equal(read_mask(tmp_path / "m.tif"), mask)


@pytest.mark.parametrize("name", ["m.png", "m.tif"])
def test_pictures_of_either_polarity(tmp_path, name):
    pictures = [HOT, ~HOT, HOT.astype("u1"), HOT.astype("u2"), np.dstack([HOT] * 3).astype("u1")]
    for white in (np.uint8(255), np.uint16(255), np.uint16(65535)):
        pictures += [HOT * white, ~HOT * white]
    for picture in pictures:
        Image.fromarray(picture).save(tmp_path / name)
        assert np.array_equal(read_mask(tmp_path / name), HOT)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i4", "f4", "f8"])
def test_a_tiff_of_dark_counts(tmp_path, dtype):
    counts = np.where(HOT, 255, RNG(0).integers(0, 20, HOT.shape))
    tifffile.imwrite(tmp_path / "m.tif", counts.astype(dtype))
    assert np.array_equal(read_mask(tmp_path / "m.tif"), HOT)
    with pytest.raises(JotnetError, match="hot_above"):
        read_mask(tmp_path / "m.tif", hot_above=1)


def test_pictures_that_could_mean_either_are_refused(tmp_path):
    area = np.zeros(HOT.shape, bool)
    area[20:60, 20:60] = True
    for picture in (area, RNG(0).random(HOT.shape) < 0.45, (RATE * 255).astype("u1")):
        Image.fromarray(picture).save(tmp_path / "m.png")
        with pytest.raises(JotnetError, match="1 for bad and 0 for good"):
            read_mask(tmp_path / "m.png")


def test_a_sharp_edge_hides_no_hot_pixel():
    rate = np.full(RATE.shape, 0.05)
    rate[64:] = 0.5
    dark = 2.0 * DENSE
    dark[60:68] = 0
    dark[63, 5::10] = 0.2  # between the edge's two sides
    assert find_hot_pixels(sums(rate + dark, 4096), 4096)[63, 5::10].all()
