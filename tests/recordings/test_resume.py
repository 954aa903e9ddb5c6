"""A long job keeps its finished PNGs, and the same command goes on from them."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from jotnet.model.support.scratch import scratch_folder
from jotnet.recordings.workers import Counting

FRAMES = 40
LIGHT = np.linspace(0.05, 0.6, 8 * FRAMES)[:, None, None] * np.linspace(0.3, 1, 32)
BITS = np.random.default_rng(0).random((8 * FRAMES, 24, 32)) < LIGHT

# Sends itself a signal just before a frame is put in place. It makes three frames at a time.
INTERRUPTED = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
import jotnet.recordings.resume
from jotnet.cli.main import main
from jotnet.model.model import Engine
jotnet.recordings.resume._SECONDS_BETWEEN_CHECKPOINTS = 0
Engine.chunk_jots = 3 * 24 * 32
def interrupt(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith(sys.argv[2] + ".png"):
        os.kill(os.getpid(), int(sys.argv[1]))
sys.addaudithook(interrupt)
sys.exit(main(sys.argv[3:]))
"""


@pytest.fixture(autouse=True)
def capture(jotnet):
    np.save("in.npy", BITS)


def pictures(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.png")}


def interrupt(line, how, frame):
    command = [sys.executable, "-c", INTERRUPTED, str(int(how)), f"{frame:05}", *line.split()]
    return subprocess.run(command, timeout=300).returncode


@pytest.mark.parametrize(
    ("flags", "how"),
    [
        ("--model spad-video", signal.SIGKILL),
        ("--model spad-video --white follow", signal.SIGINT),
        ("--model spad", signal.SIGKILL),
    ],
)
def test_a_killed_job_goes_on_to_the_frames_of_an_unbroken_one(flags, how, jotnet, monkeypatch):
    line = f"reconstruct in.npy --planes 8 {flags} -o"
    jotnet(f"{line} unbroken")
    unbroken = pictures("unbroken")
    for frame in (11, 25):
        assert interrupt(f"{line} resumed --resume", how, frame) in (-how, 130)
        assert frame - 3 <= len(pictures("resumed")) < FRAMES
        assert pictures("resumed").items() <= unbroken.items()

    counted = []
    count = Counting.__call__
    monkeypatch.setattr(Counting, "__call__", lambda self, b: counted.extend(b) or count(self, b))
    jotnet(f"{line} resumed --resume")
    assert pictures("resumed") == unbroken
    assert min(counted) >= 8 * 18 and "an earlier run had finished" in jotnet.warnings
    assert {path.name for path in Path("resumed").iterdir()} == {".jotnet-resume.npz", *unbroken}

    counted.clear()
    jotnet(f"{line} resumed --resume")
    assert counted == []
    Path("resumed/00007.png").unlink()
    jotnet(f"{line} resumed --resume")
    assert pictures("resumed") == unbroken


@pytest.mark.parametrize(
    "change",
    ["--planes 16", "--model spad", "--white 1", "--rotate 90", "--bad-pixels mask.npy", ""],
)
def test_frames_of_another_job_are_never_mixed_in(change, jotnet):
    line = "reconstruct in.npy --planes 8 --model spad-video --resume -o out"
    jotnet(line)
    before = pictures("out")
    np.save("mask.npy", np.eye(24, 32, dtype=bool))
    if not change:
        np.save("in.npy", BITS[:, ::-1])
    assert "another capture, model or settings" in jotnet(f"{line} {change}", status=1)
    assert pictures("out") == before


def test_what_cannot_be_resumed_is_refused(jotnet):
    line = "reconstruct in.npy --planes 8 --model spad -o"
    assert "is for a folder of PNGs" in jotnet(f"{line} out.mp4 --resume", status=1)
    jotnet(f"{line} plain")
    assert "not an empty folder" in jotnet(f"{line} plain --resume", status=1)
    jotnet(f"{line} out --resume")
    with scratch_folder(Path("out")):
        assert "another run" in jotnet(f"{line} out --resume", status=1)
    Path("out/.jotnet-resume.npz").write_bytes(b"damaged")
    assert "cannot read the checkpoint" in jotnet(f"{line} out --resume", status=1)


def test_a_log_gets_plain_lines_of_progress(jotnet, monkeypatch):
    monkeypatch.setattr("jotnet.model.support.progress._SECONDS_BEFORE_A_LINE", 0)
    monkeypatch.setattr("jotnet.model.support.progress._SECONDS_BETWEEN_LINES", 0)
    jotnet("reconstruct in.npy --planes 8 --model spad -o out.npy")
    assert "\nframes: 10 of 40, 25%, about " in jotnet.warnings
    assert "\r" not in jotnet.warnings


def test_scratch_folders_that_a_killed_job_had_not_yet_signed_are_removed(jotnet):
    line = "reconstruct in.npy --planes 8 --model spad --resume -o resumed"
    assert interrupt(line, signal.SIGKILL, 11) == -signal.SIGKILL
    for name in ("0123456789ab", "123456789abc"):
        Path(f"resumed/.{name}.part").mkdir()
    Path("resumed/.123456789abc.part/lock").touch()
    jotnet(line)
    assert not list(Path("resumed").glob(".*.part"))
