"""Rates that can be trusted: dark counts, flat fields and standard errors."""

import numpy as np
import pytest

from jotnet.model import JotnetError, psnr
from jotnet.model.io.pictures import demo_picture
from jotnet.recordings import (
    Calibration,
    Layout,
    Reconstructor,
    calibrate,
    load_calibration,
    save_calibration,
)

RNG = np.random.default_rng
SHAPE = (48, 64)
DARK = 0.01 * np.exp(RNG(1).normal(0, 0.3, SHAPE))
GAINS = RNG(2).normal(1, 0.1, SHAPE)
LONG = 60_000


def sums(rate, planes, images=1, seed=0):
    shape = (images, *np.shape(rate))
    return RNG(seed).binomial(planes, -np.expm1(-rate), shape).astype(np.uint16)


def calibrated(folder, dark=DARK, gains=None):
    np.save(folder / "dark.npy", sums(dark, LONG, 4, seed=3))
    flat = None
    if gains is not None:
        flat = folder / "flat.npy"
        np.save(flat, sums(dark + 0.5 * gains, LONG, 4, seed=4))
    return calibrate(folder / "dark.npy", Layout(summed=LONG), flat=flat)


def rates(scene, planes, frames, calibration, **settings):
    settings = {"planes": planes, "summed": planes, "calibration": calibration} | settings
    return Reconstructor("spad", **settings).push(sums(scene, planes, frames))


@pytest.mark.parametrize("planes", [4, 16, 256])
def test_binned_rates_are_right_far_below_the_dark_rate_and_on_spots(planes, tmp_path):
    y, x = np.indices(SHAPE) % 16 - 8
    spots = 2 / 256 * np.exp(-(x**2 + y**2) / 2)
    truth = 0.002 + spots
    frames = rates(truth + DARK, planes, 32768 // planes, calibrated(tmp_path), method="binned")
    mean = frames.mean(axis=0)
    assert frames.min() < 0
    assert mean[spots < 1e-6].mean() == pytest.approx(0.002, rel=0.02)
    assert mean[spots > 0.002].mean() == pytest.approx(truth[spots > 0.002].mean(), rel=0.03)


def test_the_networks_rates_are_not_clipped_in_data_files_but_are_in_pictures(jotnet, tmp_path):
    save_calibration("dark.npz", calibrated(tmp_path))
    np.save("in.npy", sums(DARK, 256))
    for output in ("out.npy", "out.hdr", "out.png --tone log"):
        jotnet(f"reconstruct in.npy --model spad --summed 256 --dark dark.npz -o {output}")
    assert (np.load("out.npy") < 0).mean() > 0.3
    assert abs(np.load("out.npy").mean()) < 0.05 * DARK.mean()


def test_a_flat_field_gives_the_gains_and_the_dead_pixels(jotnet, tmp_path):
    dead = RNG(5).random(SHAPE) < 0.01
    dead[20] = dead[30:40, 30:40] = True
    hot = ~dead & (RNG(6).random(SHAPE) < 0.02)
    calibrated(tmp_path, DARK + hot, np.where(dead, 0, GAINS))
    printed = jotnet(f"calibrate dark.npy --flat flat.npy --summed {LONG} -o both.npz")
    assert f"{hot.sum()} hot pixels" in printed and f"{dead.sum()} dead pixels" in printed
    found = load_calibration("both.npz")
    assert np.array_equal(found.dead_pixels, dead)
    assert np.array_equal(found.bad_pixels, dead | hot)

    scene = DARK + hot + 0.2 * np.where(dead, 0, GAINS)
    mean = rates(scene, LONG, 16, found, method="binned").mean(axis=0)
    assert np.std(mean / 0.2) < 0.01
    assert mean.mean() == pytest.approx(0.2, rel=0.01)


@pytest.mark.parametrize(("planes", "frames"), [(64, 400), (LONG, 8)])
def test_the_network_is_corrected_for_fine_gain_and_for_vignetting(planes, frames, tmp_path):
    gains = GAINS * np.linspace(0.5, 1.2, SHAPE[1])
    gains /= gains.mean()
    mean = rates(DARK + 0.5 * gains, planes, frames, calibrated(tmp_path, gains=gains)).mean(axis=0)
    assert np.std(mean / 0.5) < 0.01
    assert mean.mean() == pytest.approx(0.5, rel=0.02)


def test_a_flat_field_gives_back_nearly_all_that_uneven_gain_costs(tmp_path):
    scene = demo_picture()[100:148, 200:264] * 0.5
    even = psnr(rates(scene + DARK, 1024, 1, calibrated(tmp_path))[0], scene, 0.5)
    uneven, corrected = (
        psnr(rates(scene * GAINS + DARK, 1024, 1, calibrated(tmp_path, gains=gains))[0], scene, 0.5)
        for gains in (None, GAINS)
    )
    assert uneven + 2 < even - 0.5 < corrected


@pytest.mark.parametrize(
    ("rate", "shape", "message"),
    [(0, SHAPE, "too dark"), (20, SHAPE, "saturated"), (0.5, (48, 60), "planes of 60x48")],
)
def test_a_useless_flat_field_is_refused(rate, shape, message, tmp_path):
    np.save(tmp_path / "dark.npy", sums(DARK, 1000))
    np.save(tmp_path / "flat.npy", sums(np.full(shape, 0.01 + rate), 1000))
    with pytest.raises(JotnetError, match=message):
        calibrate(tmp_path / "dark.npy", Layout(summed=1000), flat=tmp_path / "flat.npy")


def test_a_short_flat_field_gets_a_warning(tmp_path):
    np.save(tmp_path / "dark.npy", sums(DARK, 1000))
    np.save(tmp_path / "flat.npy", sums(DARK + 0.4, 1000))
    with pytest.warns(UserWarning, match="each gain only to 6%"):
        calibrate(tmp_path / "dark.npy", Layout(summed=1000), flat=tmp_path / "flat.npy")


@pytest.mark.parametrize("gains", [0 * GAINS, GAINS[1:], GAINS * np.inf])
def test_impossible_gains_are_refused(gains, tmp_path):
    calibration = Calibration(DARK > 1, DARK, 1000, gains)
    with pytest.raises(JotnetError, match="the calibration's"):
        Reconstructor("spad", calibration=calibration)
    save_calibration(tmp_path / "bad.npz", calibration)
    with pytest.raises(JotnetError, match="cannot read the calibration"):
        load_calibration(tmp_path / "bad.npz")


@pytest.mark.parametrize("rate", [0.002, 0.1, 2])
@pytest.mark.parametrize("flags", ["", "--dark both.npz --per-second --plane-time 1e-5"])
def test_standard_errors_match_the_scatter(rate, flags, jotnet, tmp_path):
    hot = RNG(6).random(SHAPE) < 0.02
    save_calibration("both.npz", calibrated(tmp_path, DARK + hot, GAINS))
    np.save("in.npy", sums(DARK + hot + rate * GAINS, 256, 100))
    line = "reconstruct in.npy --method binned --summed 256 --flip vertical"
    jotnet(f"{line} {flags} --standard-error errors.npy -o out.npy")
    found, errors = np.load("out.npy")[:, ::-1], np.load("errors.npy")[:, ::-1]
    scatter = found[:, ~hot].var(axis=0, ddof=1).mean()
    assert np.sqrt(np.mean(errors[:, ~hot] ** 2) / scatter) == pytest.approx(1, abs=0.03)
    assert np.isnan(errors[:, hot]).all() == bool(flags)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model spad --standard-error errors.npy", "--method binned has standard errors"),
        ("--method binned --standard-error errors.png", "need a data file"),
        ("--method binned --standard-error ./out.npy", "different names"),
        ("--method binned --per-second", "give --plane-time SECONDS"),
    ],
)
def test_what_cannot_be_measured_is_refused_before_anything_is_written(
    flags, message, jotnet, tmp_path
):
    np.save("in.npy", sums(DARK, 256))
    assert message in jotnet(f"reconstruct in.npy --summed 256 {flags} -o out.npy", status=1)
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


def test_binned_rates_show_a_brief_rise_in_full():
    scene = np.full((12, *SHAPE), 0.1)
    scene[4:8] *= 1.3
    counts = sums(scene, 16)[0]
    trace = Reconstructor("spad", planes=16, summed=16, method="binned").push(counts).mean((1, 2))
    assert trace[4:8].mean() / np.delete(trace, range(4, 8)).mean() == pytest.approx(1.3, abs=0.03)
