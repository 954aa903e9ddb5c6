import csv
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from jotnet.model import load_dictionary, load_model, psnr, write_picture
from jotnet.model.identity import digest
from jotnet.model.io.pictures import demo_picture
from jotnet.model.solvers import denoisers, methods, tuning
from jotnet.recordings import Reconstructor
from jotnet.studies import evaluation, recordings, timed_job

CROP = demo_picture()[100:140, 200:270]


@pytest.fixture
def photos(jotnet):
    Path("photos").mkdir()
    write_picture("photos/a, b.png", CROP, 1)
    write_picture("photos/c.png", CROP[::-1], 1)
    jotnet("simulate 'photos/a, b.png' -o bits.npy")


def test_evaluate_scores_what_reconstruct_gives(jotnet, photos):
    printed = jotnet("evaluate photos --methods mlnet,binned -o scores.csv")
    rows = list(csv.DictReader(Path("scores.csv").read_text().splitlines()))
    assert [(row["picture"], row["method"]) for row in rows[:2]] == [
        ("a, b.png", "mlnet"),
        ("a, b.png", "binned"),
    ]
    assert f"{float(rows[0]['psnr']):.2f}" in printed
    means = json.loads(jotnet("evaluate photos --methods mlnet,binned --json"))["means"]
    assert means[0]["psnr"] == pytest.approx(np.mean([float(row["psnr"]) for row in rows[::2]]))
    assert 0 < means[1]["ssim"] < means[0]["ssim"] < 1

    for row in rows[:2]:
        jotnet(f"reconstruct bits.npy --method {row['method']} -o out.npy")
        # Another draw of the noise.
        assert psnr(np.load("out.npy"), 10 * CROP, 10) == pytest.approx(float(row["psnr"]), abs=0.5)


def test_a_learned_dictionary_serves_the_solver_and_the_papers_training(jotnet, photos):
    jotnet("dictionary --pictures photos --patch 4 --atoms 20 --iterations 2 -o d.npy")
    assert load_dictionary("d.npy").shape == (16, 20)
    jotnet("reconstruct bits.npy --method fista --dictionary d.npy --stride 2 -o out.npy")
    assert psnr(np.load("out.npy"), 10 * CROP, 10) > 24
    shape = "--form independent --patch 4 --stride 4 --atoms 20 --dictionary d.npy"
    jotnet(f"train --pictures photos {shape} --trainer sgd --steps 2 --batch 1 --pixels 2000 -o m")
    assert load_model("m").training["start"] == "dictionary"


@pytest.mark.parametrize(
    ("experiment", "printed"),
    [("lowlight", "27.5 dB"), ("exposures", "29.9 dB"), ("hdr", "35.5 dB")],
)
def test_reproduce(jotnet, experiment, printed):
    table = jotnet(f"reproduce {experiment} --quick -o plots")
    findings = json.loads(Path(f"plots/{experiment}.json").read_text())["findings"]
    ours = next(finding["ours"] for finding in findings if printed in finding["paper"])
    assert ours in table and 15 < float(ours.split()[0]) < 60
    assert np.asarray(Image.open(f"plots/{experiment}.png")).std() > 10


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reconstruct bits.npy --stride 4 -o out.png", "only a model of independent patches"),
        ("reconstruct bits.npy --model paper --stride 3 -o out.png", "does not divide"),
        ("reconstruct bits.npy --method fista --engine rtl -o out.png", "only mlnet"),
        ("reconstruct bits.npy --method fista --dictionary bits.npy -o out.png", "(patch², atoms)"),
        ("reconstruct bits.npy --method bm3d -o out.png", "pip install '.[bm3d]'"),
        ("evaluate photos --methods magic -o out.csv", "the method is 'magic'"),
        ("evaluate photos --rows 50-60 -o out.csv", "it has 40 rows"),
        ("evaluate photos --rows 0-4 -o out.csv", "too small to score"),
    ],
)
def test_refusals(jotnet, photos, line, message, monkeypatch):
    monkeypatch.setitem(sys.modules, "bm3d", None)
    assert message in jotnet(line, status=1)
    assert not list(Path().glob("out*"))


def write_report(name, model):
    report = {"board": "b", "model": name, "digest": digest(load_model(model)).hex()}
    report |= {"width": 100, "height": 50, "clock_mhz": 100}
    report |= {"frames_per_second": 40, "multiplier_use": 0.9, "latency_cycles": 700}
    Path("report.json").write_text(json.dumps(report | {"resources": {"multipliers": {"used": 4}}}))


def test_bench_refuses_a_build_of_other_weights_under_the_same_name(jotnet):
    write_report("fast", "tiny")
    error = jotnet("bench --quick --models fast --baselines --reports . -o out", status=1)
    assert "another model named fast" in error and digest(load_model("tiny")).hex()[:8] in error
    assert not Path("out").exists()


@pytest.mark.parametrize("method", ["blur", "bm3d"])
def test_a_baseline_is_timed_for_one_run_at_its_best_setting(method, monkeypatch):
    """The clock counts filter calls, and jumps whenever a picture is scored."""
    clock, blur = [0], ndimage.gaussian_filter

    def costing(ticks, function):
        def run(*arguments):
            clock[0] += ticks
            return function(*arguments)

        return run

    trial = evaluation.Trial.capture("crop", CROP, load_model().sensor, seed=0)
    monkeypatch.setattr(denoisers, "_bm3d", costing(100, lambda picture: blur(picture, 1.5)))
    monkeypatch.setattr(denoisers, "ndimage", SimpleNamespace(gaussian_filter=costing(1, blur)))
    monkeypatch.setattr(tuning, "sensor_psnr", costing(10_000, tuning.sensor_psnr))
    monkeypatch.setattr(evaluation, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    _, score = trial.run(method)
    assert score.seconds == {"blur": 1, "bm3d": 101}[method]

    prepare, settings = methods.TUNABLE[method]
    scores = list(map(trial.psnr, map(prepare(trial.sensor, trial.ones), settings)))
    assert score.psnr == max(scores) > scores[0]


def test_bench_sets_the_engines_beside_baselines_and_a_build(jotnet):
    write_report("its old name", "fast")
    assert "not among lowlight" in jotnet("bench --models lowlight --reports . -o out", status=1)
    assert "90.0%" in jotnet("bench --quick --models fast --baselines blur --reports . -o out")
    figures = json.loads(Path("out/bench.json").read_text())
    floating, fixed, blur = figures["cpu"]
    assert fixed["psnr"] == pytest.approx(floating["psnr"], abs=0.3) and blur["method"] == "blur"
    (built,) = figures["gateware"]
    assert (built["psnr"], built["mpixels_per_second"]) == (fixed["psnr"], 0.2)
    assert built["latency_microseconds"] == 7 and Path("out/bench.png").exists()
    assert built["model"] == "fast"
    pushed = [row for row in figures["recordings"] if row["program"] == "spad-fast, push"]
    from_file = [row for row in figures["recordings"] if row["program"] == "spad-fast"]
    assert [row["planes"] for row in pushed] == [row["planes"] for row in from_file] == [256, 512]
    assert all(row["peak_megabytes"] for row in pushed + from_file)


def test_bench_sets_recordings_beside_the_peer_without_their_start_ups(jotnet, monkeypatch):
    """The clock gives jotnet 1 s and a million pixels a second, and the peer 0.5 s and a fifth."""

    def timed(program, capture, planes):
        stored = np.load(capture, mmap_mode="r")
        millions = 8 * stored[planes:].size / 1e6
        is_peer = program.command(capture, planes, "")[0] == recordings.PEER
        return recordings._Timing(0.5 + 5 * millions if is_peer else 1 + millions, None)

    monkeypatch.setattr(recordings, "_run", timed)
    monkeypatch.setattr(recordings, "_SIDE", 8)
    monkeypatch.setattr(recordings.shutil, "which", lambda name, path: name)
    assert "takes only" in jotnet("bench --only-recordings fast -o out", status=1)
    assert "times peer" in jotnet("bench --only-recordings spad-fast spad -o out")
    rows = json.loads(Path("out/bench.json").read_text())["recordings"]
    rated = [row for row in rows if row["planes_per_second"] and row["program"] != recordings.PEER]
    for row in rated:
        assert row["planes_per_second"] * row["width"] * row["height"] == pytest.approx(1e6)
    sizes = {(row["width"] * row["height"], row["planes"]) for row in rated}
    assert sizes == {(64, 10_240), (64, 102_400), (640, 10_240)}
    compared = [row for row in rated if row["times_peer"]]
    assert [row["times_peer"] for row in compared] == pytest.approx([5] * 6)
    assert all(4 < row["whole_times_peer"] < 4.5 for row in compared)


def test_the_timed_push_gets_each_plane_of_the_file_once(tmp_path, monkeypatch):
    chunk = np.random.default_rng(0).integers(256, size=(8, 5, 2), dtype=np.uint8)
    recording = np.tile(chunk, (3, 1, 1))[:20]
    np.save(tmp_path / "planes.npy", recording)
    pushed = []
    push = Reconstructor.push

    def recording_push(self, planes):
        pushed.append(planes)
        return push(self, planes)

    monkeypatch.setattr(Reconstructor, "push", recording_push)
    monkeypatch.setattr(timed_job, "CHUNK_PLANES", len(chunk))
    assert timed_job.push_planes("spad", str(tmp_path / "planes.npy"), 5) == 4
    assert np.array_equal(np.concatenate(pushed), recording)
