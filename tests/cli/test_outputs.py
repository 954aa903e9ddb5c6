"""Outputs are whole or absent, inputs are spared, and interrupted work can go on."""

import os
import resource
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from small_models import SMALLEST, SPAD, float_model, pictures

from jotnet.model import load_model, save_model, write_picture
from jotnet.model.support.files import writing_folder
from jotnet.model.training.examples import Examples
from jotnet.sim.tools.verilator import compile_library


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def inputs(jotnet, lowlight):
    Path("own").mkdir()
    for name in ("own/a.png", "own/b.npy", "own/lowlight.png"):
        write_picture(name, pictures()["blocks"], 1)
    jotnet("simulate own/a.png -o in.npy")
    np.save("video.npy", np.tile(np.load("in.npy"), (3, 1, 1)))
    save_model("own/manifest.json", lowlight)
    np.save("mask.npy", np.zeros(pictures()["blocks"].shape, bool))
    tall = np.ones((4, 2))
    np.savez("own/w.npz", A=tall, Q=tall, D=tall, W=tall.T, theta=tall[0])
    Path("link.png").symlink_to("own/a.png")


@pytest.mark.parametrize(
    "line",
    [
        "simulate own/b.npy -o own/../own/b.npy",
        "train --pictures own -o own/a.png",
        "quantize --pictures own -o m --plot link.png",
        "quantize own/manifest.json -o own/manifest.json",
        "import own/w.npz -o own/w.npz",
        "evaluate own --model own/manifest.json -o own/manifest.json",
        "reconstruct in.npy --bad-pixels mask.npy -o mask.npy",
        "reproduce lowlight --picture own/lowlight.png -o own",
        "dictionary --pictures own -o own/b.npy",
        "export own/manifest.json --size 8x8 -o own",
    ],
)
def test_no_command_overwrites_its_input(jotnet, inputs, line):
    before = everything()
    assert "it is also an input" in jotnet(line, status=1)
    assert everything() == before


@pytest.mark.parametrize(
    "line",
    [
        *(f"reconstruct in.npy -o old.{kind}" for kind in ("npy", "png", "tif", "exr", "hdr")),
        *(f"reconstruct video.npy -o {name}" for name in ("old.npy", "old.tif", "old.mp4", "new")),
        "simulate own/a.png -o old.npy",
        "quantize --pictures own -o old.npy",
        "export --size 8x8 -o own",
    ],
)
def test_a_full_disk_leaves_the_old_output(jotnet, inputs, line):
    for kind in ("npy", "png", "tif", "exr", "hdr", "mp4"):
        Path(f"old.{kind}").write_text("old")
    before, limits = everything(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (600, limits[1]))
    try:
        error = jotnet(line, status=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "cannot write" in error and "File too large" in error
    assert everything() == before


def test_an_output_that_ends_in_a_separator_is_a_folder(jotnet, inputs):
    assert "or in / for a folder" in jotnet("reconstruct video.npy -o run_0.5", status=1)
    jotnet("reconstruct video.npy -o run_0.5/")
    assert sorted(os.listdir("run_0.5")) == ["00000.png", "00001.png", "00002.png"]


def test_ctrl_c_never_leaves_old_and_new_files_mixed(tmp_path, monkeypatch):
    def interrupted_once(source, target):
        os.rename(source, target)
        monkeypatch.undo()
        raise KeyboardInterrupt

    (tmp_path / "b").write_text("old")
    monkeypatch.setattr(os, "replace", interrupted_once)
    with pytest.raises(KeyboardInterrupt), writing_folder(tmp_path) as folder:
        for name in "ab":
            (folder / name).write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new", "new"]


TRAIN = "train --sensor s.toml --patch 2 --atoms 2 --steps 60 --batch 2 --pixels 5000"


@pytest.mark.parametrize(
    "command",
    [
        TRAIN,
        f"{TRAIN} --trainer sgd --form independent",
        "quantize m --weight-bits 4 --fine-tune 60",
    ],
)
def test_an_interrupted_training_resumes_to_the_same_model(jotnet, inputs, command, monkeypatch):
    Path("s.toml").write_text("frames = 3\npeak = 0.4")
    save_model("m", float_model(SMALLEST, SPAD))
    line = f"{command} --pictures own --name n -o"
    jotnet(f"{line} straight")
    crops, batches = Examples.crops, []

    def interrupting(*arguments):
        batches.append(crops(*arguments))
        if len(batches) == 26:
            signal.default_int_handler(signal.SIGINT, None)
        return batches[-1]

    monkeypatch.setattr(Examples, "crops", interrupting)
    assert "step 25 is kept" in jotnet(f"{line} resumed", status=130)
    assert "other settings" in jotnet(f"{line} resumed --seed 1", status=1)
    jotnet(f"{line} resumed")
    assert len(batches) == 61 and not Path("resumed.checkpoint").exists()
    assert Path("resumed").read_bytes() == Path("straight").read_bytes()
    assert load_model("resumed").name == "n"


def test_two_runs_share_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JOTNET_CACHE", str(tmp_path))
    sources = {"top.v": "module top(input a, output b); assign b = a; endmodule"}
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: compile_library(sources, "top", False), range(2))
    assert first == second and list(first.parent.iterdir()) == [first]

    entry = tmp_path / "builds/one"
    with writing_folder(entry) as slower, writing_folder(entry) as quicker:
        for folder in (slower, quicker):
            (folder / "bitstream").write_text("bits")
    assert [path.name for path in entry.parent.rglob("*")] == ["one", "bitstream"]
