"""``spad-motion``: what following the scene gains, and what it must never cost."""

from dataclasses import replace

import numpy as np
import pytest
from small_models import SPAD, float_model, pictures
from small_pyramids import LIKE_MOTION

from jotnet.model import JotnetError, Recipe, import_weights, load_model, shake, train
from jotnet.model.engines.cpu import FIXED, FLOAT
from jotnet.model.io.pictures import demo_picture
from jotnet.model.network.forms import FORMS
from jotnet.model.physics.shake import shaken_path
from jotnet.model.training.initial import with_weights_from
from jotnet.model.training.streams import Streams, make_clips
from jotnet.studies.clips import ClipTrial

SCENE = demo_picture()[20:300, 100:400]
MOTION = load_model("spad-motion").with_planes(16)


def scores(clip, *names):
    trial = ClipTrial.capture("clip", clip, MOTION.sensor.at_peak(0.5), 0)
    return [trial.psnrs(trial.network(load_model(name).with_planes(16))) for name in names]


def test_a_shake_has_its_speed():
    path = shaken_path(2, 20_000, np.random.default_rng(0))
    assert np.diff(path, axis=0).std(axis=0) == pytest.approx([2, 2, 2], rel=0.05)
    assert np.allclose(shake(SCENE, 3, frames=5)[2], SCENE, atol=1e-6)


def test_it_gains_on_a_shaken_scene_and_on_a_pan_of_four_pixels_a_frame():
    pan = np.stack([SCENE[40:168, 4 * time : 4 * time + 160] for time in range(16)])
    for clip in (shake(SCENE, 1, frames=16, size=(128, 160)), pan):
        ours, unmoved = scores(clip, "spad-motion", "spad-video")
        assert ours[8:].mean() > unmoved[8:].mean() + 2.5


def test_it_loses_nothing_at_rest_and_little_at_a_cut_or_a_change_of_light():
    face, grass = SCENE[70:166, 90:186], demo_picture()[400:496, 380:476]
    clip = np.stack([face] * 12 + [grass] * 12 + [grass / 3] * 12 + [face] * 4)
    ours, unmoved, single = scores(clip, "spad-motion", "spad-video", "spad")
    assert ours.mean() > unmoved.mean()
    assert (ours - single).min() > -1


def test_a_history_does_not_wear_out_in_a_long_video():
    face = SCENE[60:156, 80:176]
    swaying = np.stack([np.roll(face, round(3 * np.sin(time / 5)), 1) for time in range(400)])
    (ours,) = scores(swaying, "spad-motion")
    assert ours[300:].mean() > ours[30:130].mean() - 0.3


def test_fixed_point_follows_float():
    clip = shake(SCENE, 1, frames=10, size=(96, 96))
    trial = ClipTrial.capture("clip", clip, MOTION.sensor.at_peak(0.5), 0)
    fixed, floats = (trial.psnrs(one.run(trial.ones[..., None], MOTION)) for one in (FIXED, FLOAT))
    assert np.abs(fixed - floats).max() < 0.1


def test_its_bare_arrays_are_recognised(tmp_path):
    np.savez(tmp_path / "weights.npz", **MOTION.network.weights)
    imported = import_weights(tmp_path / "weights.npz", order="column")
    assert imported.architecture == MOTION.architecture
    for name, array in MOTION.network.weights.items():
        assert np.array_equal(imported.network.weights[name], array)


def test_training_can_start_from_parts_of_other_models():
    network = float_model(LIKE_MOTION, SPAD).network
    best, video = load_model("spad-best"), load_model("spad-video")
    weights = with_weights_from(network, [best, video]).weights
    assert np.array_equal(weights["D"], best.network.weights["D"][:16, :2])
    assert np.array_equal(weights["keep"], video.network.weights["keep"])
    assert np.array_equal(weights["choice_S"], network.weights["choice_S"])
    with pytest.raises(JotnetError, match="no further array"):
        with_weights_from(network, [best, replace(best, name="again")])


def test_training_moves_the_choice_the_gate_and_the_pyramid():
    start = float_model(LIKE_MOTION, SPAD)
    trained = train(pictures(), start=start, recipe=Recipe(20, 2, 0.003, 20_000))
    for name in ("choice_S", "gate_W", "D"):
        assert not np.allclose(
            trained.network.weights[name], start.network.weights[name], atol=1e-4
        )


def test_a_stream_gets_its_own_history_back_also_after_a_checkpoint():
    form = FORMS["motion"]
    clips = make_clips([pictures()["blocks"]], [], form, 9000, np.random.default_rng(0))
    streams = Streams(clips, form.usual_photons)
    rng = np.random.default_rng(1)
    _, _, planes, _, history, _ = streams.crops(64, rng)
    streams.carry(history + planes[..., None].astype(np.float32))
    restored = Streams(clips, form.usual_photons)
    restored.restore(streams.state())

    batch, again = (one.crops(64, np.random.default_rng(2)) for one in (streams, restored))
    assert all(map(np.array_equal, batch, again))
    _, _, planes, _, history, resets = batch
    goes_on = ~resets.any(axis=1)
    assert 50 < goes_on.sum() < 64
    assert np.array_equal(history[goes_on, 0, 0, 0], planes[goes_on].ravel())
