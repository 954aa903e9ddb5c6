"""What owners do with a SPAD recording: hot pixels, display, colour, a first look."""

import json
from pathlib import Path

import av
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import io

from jotnet.model import load_calibration, load_model, psnr, read_mask, read_picture, reconstruct
from jotnet.model.io.pictures import demo_picture
from jotnet.model.physics.hot_pixels import find_hot_pixels

RNG = np.random.default_rng
RUN = "reconstruct --model spad --summed 256"
RATE = demo_picture()[64:192, 160:320] * 0.5
HOT = RNG(1).random(RATE.shape) < 0.03
DARK = HOT * np.exp(RNG(2).uniform(np.log(0.01), np.log(3), RATE.shape))


def sums(rate, planes=256, images=1):
    return RNG(0).binomial(planes, -np.expm1(-rate), (images, *rate.shape)).astype(np.uint16)


def picture(stored, **options):
    return reconstruct(stored, load_model("spad"), summed=256, **options)


def test_hot_pixels_are_noticed_and_found(jotnet):
    np.save("c.npy", stored := sums(RATE + DARK))
    jotnet(f"{RUN} c.npy -o out.npy")
    assert "seem hot" in jotnet.warnings
    jotnet(f"{RUN} c.npy --bad-pixels auto -o out.npy")
    best = psnr(picture(stored, bad_pixels=HOT), RATE, 0.5)
    assert psnr(np.load("out.npy"), RATE, 0.5) > best - 1 and "seem hot" not in jotnet.warnings


def test_a_clean_sensor_is_left_alone(jotnet):
    np.save("c.npy", stored := sums(RATE))
    for flags in ("", "--bad-pixels auto"):
        jotnet(f"{RUN} c.npy {flags} -o out.npy")
        assert np.array_equal(np.load("out.npy"), picture(stored)) and "hot" not in jotnet.warnings


@pytest.mark.parametrize("planes", [16, 256, 4096])
@pytest.mark.parametrize("sigma", [0.8, 1.2])
def test_small_lights_are_kept_among_hot_pixels(planes, sigma):
    y, x = np.mgrid[:128, :160] % 21 - 10
    lights = 0.002 + 0.3 * np.exp(-(x**2 + y**2) / (2 * sigma**2))
    hot = HOT & (lights < 0.0021)
    found = find_hot_pixels(sums(lights + 2 * hot, planes)[0], planes)
    assert found[hot].mean() > 0.99 and not found[lights > 0.1].any()


def test_a_calibration_masks_and_takes_the_dark_rate_off(jotnet):
    np.save("dark.npy", sums(DARK + 0.002, images=16))
    jotnet("calibrate dark.npy --summed 256 -o cal.npz")
    found = load_calibration("cal.npz")
    assert found.planes == 4096 and found.dark_rates[~HOT].mean() == pytest.approx(0.002, 0.02)
    assert found.bad_pixels[DARK > 0.015].all() and not found.bad_pixels[~HOT].any()
    assert np.array_equal(read_mask("cal.npz"), found.bad_pixels)

    np.save("c.npy", sums(DARK + 0.002 + 0.004))
    for flag, rate in (("--bad-pixels", 0.006), ("--dark", 0.004)):
        jotnet(f"{RUN} c.npy {flag} cal.npz -o out.npy")
        assert np.load("out.npy").mean() == pytest.approx(rate, rel=0.04)
    assert "--bad-pixels auto needs a recording" in jotnet(
        "estimate --board ulx3s-85f --bad-pixels auto", 1
    )
    np.save("lit.npy", sums(RATE + 0.1))
    assert "is not dark" in jotnet("calibrate lit.npy --summed 256", status=1)


def test_masks_and_maps_of_dark_counts_are_joined(jotnet):
    np.save("c.npy", stored := sums(RATE))
    Image.fromarray(~(filtered := RNG(3).random(RATE.shape) < 0.2)).save("filter.png")
    io.savemat("dcr.mat", {"dcr": np.where(HOT, 5000, 7.5)})
    jotnet(f"{RUN} c.npy --bad-pixels filter.png --bad-pixels dcr.mat -o out.npy")
    assert np.array_equal(np.load("out.npy"), picture(stored, bad_pixels=HOT | filtered))
    np.save("rates.npy", DARK)
    assert "--hot-above" in jotnet(f"{RUN} c.npy --bad-pixels rates.npy -o out.npy", status=1)
    assert np.array_equal(read_mask("rates.npy", hot_above=0.005), HOT)


def test_a_dim_video_is_exposed_once_for_all_frames(jotnet):
    np.save("c.npy", np.concatenate([sums(RATE / 10), sums(RATE / 40), sums(RATE / 10)]))
    jotnet(f"{RUN} c.npy -o frames")
    first, dim, last = (np.asarray(Image.open(path)) for path in sorted(Path("frames").iterdir()))
    assert np.array_equal(first, last) and 100 < first.mean() < 190 and (first == 255).mean() < 0.02
    assert dim.mean() == pytest.approx(first.mean() * 0.25 ** (1 / 2.2), rel=0.1)


def test_tones_depths_crops_and_flips(jotnet):
    np.save("c.npy", stored := sums(RATE))
    rates = picture(stored)
    flags = "--crop 30x20+5+7 --rotate 90 --flip horizontal"
    assert "20x30 pixels" in jotnet(
        f"{RUN} c.npy {flags} --white 1 --tone linear --bit-depth 16 -o o.png"
    )
    expected = np.rot90(rates[7:27, 5:35])[:, ::-1]
    assert np.array_equal(Image.open("o.png"), np.round(expected * 65535))
    jotnet(f"{RUN} c.npy --flip vertical --flip horizontal --white 1 -o o.png")
    levels = np.asarray(Image.open("o.png"))[::-1, ::-1]
    assert set(levels[abs(rates - 0.2159) < 0.001]) == {128}  # sRGB's middle grey
    assert "leaves the picture" in jotnet(f"{RUN} c.npy --crop 99x9+99+0 -o x.png", status=1)
    assert "MP4 has 8 bits" in jotnet(f"{RUN} c.npy --bit-depth 16 -o x.mp4", status=1)


def test_colour_in_each_output(jotnet):
    np.save("c.npy", stored := sums(RATE[:32, :48, None] * [1, 0.6, 0.3], images=2))
    rates = np.stack([np.dstack([picture(one[None, ..., c]) for c in range(3)]) for one in stored])
    for name in ("o.npy", "o.tif", "o.mp4", "frames --bit-depth 16", "o.exr --frames 0-0"):
        jotnet(f"{RUN} c.npy --white 1 --tone linear -o {name}")
    assert np.array_equal(np.load("o.npy"), rates) and np.allclose(tifffile.imread("o.tif"), rates)
    decoded = imagecodecs.png_decode(Path("frames/00001.png").read_bytes())
    assert np.array_equal(decoded, np.round(rates[1] * 65535))
    assert read_picture("o.exr").shape == (32, 48)
    with av.open("o.mp4") as container:
        frames = np.stack([frame.to_ndarray(format="rgb24") for frame in container.decode()])
    assert np.abs(frames - 255 * rates).mean() < 4


def test_a_first_look_suggests_a_command_that_works(jotnet, monkeypatch):
    np.save("a b.npy", np.moveaxis(sums(RATE / 10 + DARK, images=8), 0, -1))
    found = json.loads(jotnet("inspect 'a b.npy' --axes HWT --summed 256 --json"))
    assert (found["images"], found["width"], found["height"]) == (8, 160, 128)
    assert found["rate"] == pytest.approx(RATE.mean() / 10, rel=0.03)
    assert found["hot_pixels"] == pytest.approx(HOT.sum(), rel=0.2)
    assert "--model spad-best --planes 1024 --bad-pixels auto" in found["command"]
    assert "wrote video.mp4: 2 pictures" in jotnet(found["command"].removeprefix("jotnet "))

    assert "sums of 256 planes" in jotnet("inspect 'a b.npy' --axes HWT --summed 256 -o sheet.png")
    assert Image.open("sheet.png").size == (2 * 160 + 6, 128 + 36)

    monkeypatch.setattr("jotnet.cli.inspect._MOST_PIXELS_FOR_BEST", 2 * 160 * 128 - 1)
    assert "--model spad-fast" in jotnet("inspect 'a b.npy' --axes HWT --summed 256")
