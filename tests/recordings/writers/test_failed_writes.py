"""Each writer, failed in its last bytes, names the cause and keeps the old file."""

import errno
import os
import resource
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from jotnet.hw.export.beats import write_beats
from jotnet.hw.export.files import export
from jotnet.model import JotnetError, load_model, save_model, write_picture
from jotnet.model.fixed.formats import Format
from jotnet.model.io.dictionaries import save_dictionary
from jotnet.model.io.plots import plotting
from jotnet.model.io.tables import write_csv, write_json
from jotnet.model.io.weights_out import write_weights
from jotnet.model.support.files import writing_folder
from jotnet.model.training.checkpoints import Checkpoint, TrainingState
from jotnet.recordings.calibration import Calibration, save_calibration
from jotnet.recordings.captures import write_capture
from jotnet.recordings.inspection import inspect_capture
from jotnet.recordings.simulation import simulate_video
from jotnet.recordings.steps.tone import Display
from jotnet.recordings.writers.formats import writer_for
from jotnet.recordings.writers.video import OutputFrame, Video
from jotnet.sim.checks.results import BenchResult, Regression

PICTURE = np.random.default_rng(0).random((100, 100))
BITS = (np.random.default_rng(1).random((16, 100, 100)) < 0.3).astype(np.uint8)
ROWS = [{"number": number} for number in range(1000)]
TOO_LARGE = r"cannot write .*file size limit.*File too large"


@contextmanager
def file_size_limit(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def everything(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def picture(path):
    write_picture(path, PICTURE, 1)


def colour(path):
    write_picture(path, np.dstack([PICTURE, PICTURE.T, 1 - PICTURE]), 1)


def video(path, count=3):
    frames = (OutputFrame(number, PICTURE, Display(1, "linear")) for number in range(count))
    writer_for(path).write(path, frames, Video(count, count > 1))


def film(path):
    clip = Path("clip.mp4")
    if not clip.exists():
        video(clip)
    simulate_video(clip, path, load_model("spad"), planes=4)


def sheet(path):
    capture = Path("capture.npy")
    if not capture.exists():
        write_capture(capture, BITS)
    inspect_capture(capture, sheet=path)


def checkpoint(path):
    keeper = Checkpoint("unused", "settings", [])
    keeper.path = path  # the old file is no checkpoint to resume from
    state = TrainingState(1, None, [PICTURE], {"weights": PICTURE}, 0.0)
    keeper.follow(state, [state], interval=1, progress=False)


def plot(path):
    with plotting(path, 2, 2) as figure:
        figure.subplots().plot(PICTURE[0])


def junit(path):
    results = [BenchResult(f"bench{number}", "steady", 1, 1) for number in range(50)]
    Regression(results, None, {}, "").write_junit(path, "spad")


def weights(path):
    with writing_folder(path) as folder:
        write_weights(load_model("spad-4"), folder, {}, "net")


def beats(path):
    with writing_folder(path) as folder:
        write_beats(folder / "beats.hex", BITS, Format(1, 0), lanes=8)


WRITERS = {
    **{f"picture.{kind}": picture for kind in ("npy", "png", "tif", "exr", "hdr")},
    **{f"colour.{kind}": colour for kind in ("npy", "tif", "exr")},
    **{f"video.{kind}": video for kind in ("npy", "tif", "ome.tif", "h5", "mp4")},
    "frame.png": lambda path: video(path, count=1),
    "frames": video,
    "capture.npy": lambda path: write_capture(path, BITS),
    "film.npy": film,
    "sheet.png": sheet,
    "dark.npz": lambda path: save_calibration(path, Calibration(PICTURE > 0.9, PICTURE, 16)),
    "dictionary.npy": lambda path: save_dictionary(path, PICTURE),
    "model.jotnet": lambda path: save_model(path, load_model("spad-4")),
    "model.checkpoint": checkpoint,
    "table.csv": lambda path: write_csv(path, ROWS),
    "table.json": lambda path: write_json(path, ROWS),
    **{f"plot.{kind}": plot for kind in ("png", "pdf")},
    "junit.xml": junit,
    "vectors": beats,
    "weights": weights,
}


def assert_fails_at_its_end(write, target, shortfalls):
    write(target)
    files = [path for path in target.parent.rglob("*") if path.is_file()]
    size = max(path.stat().st_size for path in files)
    for path in files:
        path.write_text("old")
    before = everything(target.parent)
    for missing in shortfalls:
        with pytest.raises(JotnetError, match=TOO_LARGE) as raised, file_size_limit(size - missing):
            write(target)
        assert ".part" not in str(raised.value)
        assert everything(target.parent) == before


@pytest.fixture
def outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "outputs").mkdir()
    return tmp_path / "outputs"


@pytest.mark.parametrize("name", WRITERS)
def test_a_write_that_fails_in_its_last_bytes_keeps_the_old_file(outputs, name):
    assert_fails_at_its_end(WRITERS[name], outputs / name, shortfalls=(1, 1000))


def test_an_export_that_fails_in_its_last_byte_keeps_the_old_files(outputs):
    def write(path):
        export(load_model("spad-4"), path, width=8, height=8)

    assert_fails_at_its_end(write, outputs / "core", shortfalls=[1])


@pytest.mark.parametrize(
    ("number", "cause"), [(errno.ENOSPC, "the disk is full"), (errno.EDQUOT, "disk quota")]
)
def test_a_failure_that_shows_only_at_the_flush_is_named(outputs, monkeypatch, number, cause):
    def refuse(descriptor):
        raise OSError(number, os.strerror(number))

    (outputs / "old.npy").write_text("old")
    monkeypatch.setattr(os, "fsync", refuse)
    with pytest.raises(JotnetError, match=cause):
        picture(outputs / "old.npy")
    assert everything(outputs) == {outputs / "old.npy": b"old"}


def test_a_file_is_open_for_writing_when_flushed_as_windows_demands(outputs, monkeypatch):
    written = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: written.append(os.write(descriptor, b"")))
    picture(outputs / "new.npy")
    assert written == [0]


def test_a_zarr_store_that_fails_in_its_last_bytes_keeps_the_old_one(outputs):
    video(outputs / "video.zarr")
    before = everything(outputs)
    size = max(len(content) for content in before.values() if content)
    with pytest.raises(JotnetError, match=TOO_LARGE), file_size_limit(size - 1):
        video(outputs / "video.zarr", count=2)
    assert everything(outputs) == before
