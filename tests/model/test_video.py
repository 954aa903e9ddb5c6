"""``spad-video``: what its memory gains, and what it must never cost."""

import json

import av
import numpy as np
import pytest
from small_models import RECURRENT, pictures

from jotnet.cli.main import main
from jotnet.model import (
    JotnetError,
    Recipe,
    load_model,
    load_sensor,
    read_clip,
    reconstruct_file,
    train,
)
from jotnet.model.engines.cpu import FIXED, FLOAT
from jotnet.model.io.pictures import demo_picture
from jotnet.studies.clips import ClipTrial

SPAD, VIDEO = (load_model(name).with_planes(16) for name in ("spad", "spad-video"))
FACE, GRASS = demo_picture()[90:186, 190:286], demo_picture()[400:496, 380:476]


def filmed(frames, white=0.5, seed=0):
    return ClipTrial.capture("clip", np.stack(frames), VIDEO.sensor.at_peak(white), seed)


def test_no_frame_is_much_worse_than_spads_at_the_start_a_cut_or_a_change_of_light():
    trial = filmed([FACE] * 12 + [GRASS] * 12 + [GRASS / 3] * 12 + [FACE] * 4)
    gains = trial.psnrs(trial.network(VIDEO)) - trial.psnrs(trial.network(SPAD))
    assert gains.min() > -1 and gains[11] > 4


def mean_scores(frames, captures):
    """So small a picture's score wanders by 0.2 dB from one capture to another."""
    trials = [filmed(frames, seed=seed) for seed in range(captures)]
    return np.mean([trial.psnrs(trial.network(VIDEO)) for trial in trials], axis=0)


def test_a_still_scene_gets_better_and_neither_drifts_nor_sticks():
    face = FACE[16:80, 16:80]
    assert (np.diff(mean_scores([face] * 35, 24).reshape(-1, 5).mean(axis=1)) > 0).all()
    scores = mean_scores([face] * 2000 + [face[::-1]] * 60, 3)
    assert scores[1500:2000].mean() > scores[25:35].mean()
    assert scores[1100:2000].mean() > scores[200:1100].mean() - 0.1
    assert scores[-1] > scores[59] - 0.5


def test_fixed_point_follows_float_through_a_video():
    trial = filmed([np.roll(FACE, time // 3, axis=1) for time in range(20)])
    fixed, floats = (trial.psnrs(e.run(trial.ones[..., None], VIDEO)) for e in (FIXED, FLOAT))
    assert np.abs(fixed - floats).max() < 0.1


@pytest.mark.parametrize("output", ["frames.npy", "pngs"])
def test_a_frame_does_not_depend_on_later_planes(output, tmp_path):
    planes = (
        np.random.default_rng(0).random((80, 24, 32)) < np.linspace(0.1, 0.8, 80)[:, None, None]
    )
    firsts = []
    for length in (32, 80):
        (folder := tmp_path / str(length)).mkdir()
        np.save(folder / "planes.npy", planes[:length])
        written = reconstruct_file(folder / "planes.npy", folder / output, VIDEO, planes=16)
        assert written.pictures == length // 16
        second = folder / "pngs/00001.png"
        firsts.append(second.read_bytes() if second.exists() else np.load(folder / output)[1].data)
    assert firsts[0] == firsts[1]


def write_clip(path, frames):
    with av.open(str(path), "w") as container:
        video = container.add_stream("ffv1", 25, width=96, height=96, pix_fmt="gray")
        for frame in frames:
            container.mux(video.encode(av.VideoFrame.from_ndarray(frame, format="gray")))
        container.mux(video.encode())


def test_a_video_file_is_simulated_reconstructed_and_scored(tmp_path, capsys):
    frames = np.stack([np.roll(FACE, time // 2, axis=0) for time in range(12)])
    (folder := tmp_path / "clips").mkdir()
    write_clip(clip := folder / "a.mkv", (frames * 255).round().astype(np.uint8))
    assert np.abs(read_clip(clip) - frames).max() < 0.003

    flags = ["--model", "spad-video", "--planes", "16"]
    capture, video = str(tmp_path / "planes.npy"), str(tmp_path / "video.npy")
    assert main(["simulate", str(clip), *flags, "--peak", "0.5", "-o", capture]) == 0
    assert main(["reconstruct", capture, *flags, "-o", video]) == 0
    assert np.load(capture).shape == (12 * 16, 96, 96)
    assert np.abs(np.load(video)[-1] - frames[-1] / 2).mean() < 0.02

    capsys.readouterr()
    methods = ["--methods", "mlnet,sliding-sum,binned", "--json"]
    assert main(["evaluate", str(folder), *flags, "--peak", "0.5", *methods]) == 0
    ours, sliding, binned = (row["psnr"] for row in json.loads(capsys.readouterr().out)["means"])
    assert ours > sliding + 1 > binned + 6

    clip.write_bytes(b"not a video")
    assert main(["simulate", str(clip), *flags, "-o", capture]) == 1
    assert "cannot read the video" in capsys.readouterr().err


def test_training_learns_from_clips_and_can_go_on_from_a_model():
    clips = {"drift": np.stack([np.roll(pictures()["blocks"], t, axis=1) for t in range(8)])}
    recipe, settings = Recipe(12, 1, 0.003, 30_000), {"sensor": load_sensor("spad"), "clips": clips}
    model = train(pictures(), architecture=RECURRENT, recipe=recipe, **settings)
    assert model.training["pictures"] == ["blocks", "drift"]
    with pytest.raises(JotnetError, match="only a recurrent form"):
        train(pictures(), recipe=recipe, **settings)

    uhd = load_model("uhd")
    again = train(pictures(), start=uhd, recipe=Recipe(1, 1, 1e-9, 4000, synthetic=0))
    assert again.training["start"] == uhd.training
    assert np.allclose(again.network.weights["W0"], uhd.network.weights["W0"], atol=1e-5)
