"""Frames that overlap, and planes that are aligned before they are summed."""

import gzip

import numpy as np
import pytest

from jotnet.cli.main import main
from jotnet.model import JotnetError, psnr, shake, simulate, write_picture
from jotnet.model.io.pictures import demo_picture
from jotnet.model.physics.shake import views
from jotnet.recordings import (
    Calibration,
    Layout,
    Reconstructor,
    reconstruct_file,
    reconstruct_frames,
    resume,
)

SCENE = demo_picture()[20:280, 120:380]
SIZE = (112, 128)
PLANES = np.random.default_rng(0).random((70, 16, 24)) < np.linspace(0.1, 0.7, 24)


@pytest.fixture
def frames_of(tmp_path):
    def frames(capture, model, **settings):
        np.save(tmp_path / "capture.npy", capture)
        return np.array(list(reconstruct_frames(tmp_path / "capture.npy", model, **settings)))

    return frames


@pytest.fixture
def still_of(frames_of):
    """Make one picture of a clip of rates, with 16 planes of each frame."""

    def still(rates, **settings):
        sums = np.random.default_rng(0).binomial(16, -np.expm1(-rates)).astype(np.uint8)
        planes = 16 * len(sums)
        (picture,) = frames_of(sums, "spad", planes=planes, layout=Layout(summed=16), **settings)
        return picture

    return still


@pytest.mark.filterwarnings("ignore:.*left over")
@pytest.mark.parametrize("hop", [4, 5, 16, 23])
def test_each_frame_is_that_of_its_own_window_also_from_a_stream(hop, frames_of, tmp_path):
    windows = [PLANES[start : start + 16] for start in range(0, len(PLANES) - 15, hop)]
    expected = Reconstructor("spad", planes=16).push(np.concatenate(windows))
    assert np.array_equal(frames_of(PLANES, "spad", planes=16, hop=hop), expected)
    packed = tmp_path / "capture.npy.gz"
    packed.write_bytes(gzip.compress((tmp_path / "capture.npy").read_bytes()))
    assert np.array_equal(list(reconstruct_frames(packed, "spad", planes=16, hop=hop)), expected)


@pytest.mark.filterwarnings("ignore:.*left over")
def test_a_history_follows_frames_that_share_no_plane(frames_of):
    frames = frames_of(PLANES, "spad-video", planes=16, hop=6)
    for first in range(3):
        apart = [PLANES[start : start + 16] for start in range(6 * first, len(PLANES) - 15, 18)]
        expected = Reconstructor("spad-video", planes=16).push(np.concatenate(apart))
        assert np.array_equal(frames[first::3], expected)


def test_overlapping_frames_resume_with_all_their_histories(tmp_path, monkeypatch):
    np.save(capture := tmp_path / "capture.npy", PLANES)
    settings = {"planes": 16, "hop": 4, "resume": True}
    reconstruct_file(capture, tmp_path / "whole", "spad-video", **settings)
    write = resume.write_pngs_singly

    def interrupted(*arguments):
        for number in write(*arguments):
            yield number
            if number == 5:
                raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr("jotnet.model.engines.cpu.FixedEngine.chunk_jots", 1)
        patched.setattr(resume, "write_pngs_singly", interrupted)
        reconstruct_file(capture, tmp_path / "parts", "spad-video", **settings)
    assert reconstruct_file(capture, tmp_path / "parts", "spad-video", **settings).kept == 6
    for file in (tmp_path / "whole").glob("*.png"):
        assert file.read_bytes() == (tmp_path / "parts" / file.name).read_bytes()


def test_a_burst_that_shifts_rolls_and_zooms_is_nearly_as_sharp_as_a_tripods(still_of):
    time = np.arange(-12, 13)
    path = np.column_stack([4 * np.sin(time / 3), 0.7 * time, 3 * time, -2 * time])
    clip = 0.5 * views(SCENE, path, SIZE)
    truth = clip[12]
    at_rest = np.broadcast_to(truth, clip.shape)
    tripod = psnr(still_of(at_rest), truth, 0.5)
    assert psnr(still_of(clip), truth, 0.5) < tripod - 8
    assert psnr(still_of(clip, align=True), truth, 0.5) > tripod - 1.5
    assert psnr(still_of(at_rest, align=True), truth, 0.5) > tripod - 0.1


def test_what_is_too_fast_to_follow_stays_where_it_was_and_leaves_no_trail(still_of):
    clip = np.repeat(0.1 + 0.1 * SCENE[None, :112, :128], 9, axis=0)
    for frame, left in zip(clip, [4, 108, 30, 86, 56, 8, 100, 24, 90], strict=True):
        frame[50:66, left : left + 16] = 1
    excess = (still_of(clip, align=True) - clip[4])[53:63]
    trail = (still_of(clip) - clip[4])[53:63]
    assert abs(excess[:, 59:69].mean()) < 0.15 < -trail[:, 59:69].mean()
    assert abs(excess[:, :46].mean()) < 0.01 < trail[:, :46].mean()


def test_bad_pixels_dark_rates_and_gains_stay_with_the_sensor(still_of):
    rng = np.random.default_rng(1)
    clip = 0.5 * shake(SCENE, 1, frames=25, size=SIZE)
    bad = rng.random(SIZE) < 0.05
    bad[50:56, 60:66] = True
    dark = 0.1 * rng.random(SIZE)
    gains = rng.uniform(0.7, 1.3, SIZE)
    seen = np.where(bad, 5, clip * gains + dark)
    calibration = Calibration(bad, dark, 10**6, gains=gains)
    corrected = still_of(seen, align=True, calibration=calibration)
    assert psnr(corrected, clip[12], 0.5) > psnr(still_of(clip, align=True), clip[12], 0.5) - 1.2
    assert corrected.mean() == pytest.approx(clip[12].mean(), rel=0.01)


@pytest.mark.filterwarnings("ignore:the capture")
@pytest.mark.parametrize("shape", [(1, 1, 1), (9, 1, 40), (40, 5, 3), (16, 30, 26, 3)])
@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_any_size_and_any_light_can_be_aligned(shape, share, frames_of):
    planes = np.random.default_rng(0).random(shape) < share
    aligned, plain = (frames_of(planes, "spad-fast", align=flag) for flag in (True, False))
    assert aligned.shape == plain.shape
    assert aligned.mean() == pytest.approx(plain.mean(), rel=0.03, abs=1e-6)


def test_what_cannot_be_done_is_explained(frames_of, tmp_path):
    with pytest.raises(JotnetError, match="for SPAD arrays"):
        frames_of(simulate(SCENE[:8, :8], "lowlight"), "lowlight", align=True)
    with pytest.raises(JotnetError, match="not a multiple of the 4 planes"):
        frames_of(PLANES, "spad", planes=16, hop=6, layout=Layout(summed=4))
    with pytest.raises(JotnetError, match="no standard errors"):
        names = {"output": tmp_path / "rates.npy", "standard_error": tmp_path / "errors.npy"}
        reconstruct_file(
            tmp_path / "capture.npy", model="spad", method="binned", align=True, **names
        )


def test_a_still_is_shaken_aligned_and_scored_from_the_command_line(tmp_path, capsys):
    (folder := tmp_path / "stills").mkdir()
    write_picture(still := folder / "a.png", SCENE[:96, 60:156], 1)
    flags = ["--model", "spad", "--planes", "16", "--peak", "0.5", "--shake", "1"]
    capture, output = str(tmp_path / "planes.npy"), str(tmp_path / "frames.npy")
    assert main(["simulate", str(still), *flags, "--frames", "11", "-o", capture]) == 0
    overlapping = ["--planes", "144", "--hop", "16", "--align"]
    assert main(["reconstruct", capture, "--model", "spad", *overlapping, "-o", output]) == 0
    first, middle, last = np.load(output)
    assert psnr(middle, SCENE[:96, 60:156] / 2, 0.5) > 27 > psnr(first, last, 0.5)
    capsys.readouterr()
    assert main(["evaluate", str(folder), *flags, "--methods", "mlnet"]) == 0
    assert "a.png" in capsys.readouterr().out
