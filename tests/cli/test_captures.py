import functools
import json
from pathlib import Path

import av
import layouts
import numpy as np
import pytest
import tifffile
from PIL import Image

from jotnet.model import Layout, load_model, read_capture, read_mask, reconstruct
from jotnet.recordings.readers.recording import Recording

RUN = "reconstruct --model spad-4"


@functools.cache
def scene(height, width, pictures=2):
    """Bits with no symmetry, and their pictures."""
    rng = np.random.default_rng(0)
    chance = np.linspace(0.1, 0.5, height)[:, None] * np.linspace(0.4, 1.4, width)
    bits = (rng.random((4 * pictures, height, width)) < chance).astype(np.uint8)
    model = load_model("spad-4")
    return bits, np.stack([reconstruct(part, model) for part in np.split(bits, pictures)])


@pytest.mark.parametrize(
    ("size", "save"),
    [
        *(pytest.param((21, 27), save, id=name) for name, save in layouts.ANY_SIZE.items()),
        *(pytest.param((512, 512), save, id=name) for name, save in layouts.FULL_SIZE.items()),
        pytest.param((256, 512), layouts.swissspad2_half, id="swissspad2-half"),
    ],
)
def test_every_layout_gives_the_identical_pictures(jotnet, size, save, tmp_path):
    bits, expected = scene(*size)
    path, flags = save(tmp_path, bits)
    jotnet(f"{RUN} '{path}' {flags} -o out.npy")
    assert np.array_equal(np.load("out.npy"), expected)


def test_four_planes_that_tifffile_stores_as_colours(tmp_path):
    bits = scene(21, 27)[0][:4]
    tifffile.imwrite(tmp_path / "c.tif", bits, photometric="rgb", planarconfig="separate")
    assert np.array_equal(Recording(tmp_path / "c.tif").read(1, 3), bits[1:3])


@pytest.mark.parametrize(
    "name", [n for n in layouts.ANY_SIZE if n.startswith(("np", "tif", "hdf"))]
)
def test_a_cut_file_is_never_read_as_a_shorter_one(jotnet, name, tmp_path, caplog):
    path, flags = layouts.ANY_SIZE[name](tmp_path, scene(21, 27, 5)[0])
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 5])
    assert "cannot read the capture" in jotnet(f"{RUN} '{path}' {flags} -o out.npy", status=1)
    assert not caplog.records


def test_channels_and_arrays_can_be_chosen(tmp_path):
    bits = scene(21, 27)[0]
    np.savez(tmp_path / "c.npz", dark=0 * bits, lit=np.stack([1 - bits, bits], axis=-1))
    assert np.array_equal(read_capture(tmp_path / "c.npz", Layout(dataset="lit", channel=1)), bits)


@pytest.fixture
def video(jotnet):
    bits, pictures = scene(21, 27, 5)
    np.save("in.npy", np.concatenate([bits, bits[:3]]))
    return pictures


def test_videos_in_each_output(jotnet, video):
    for name in ("out.npy", "out.tif", "out.mp4", "frames"):
        assert "5 pictures of 27x21" in jotnet(f"{RUN} in.npy --white 1 -o {name}")
    assert "3 planes were left over" in jotnet.warnings
    grey = np.round(video.clip(0, 1) * 255)
    assert np.array_equal(np.load("out.npy"), video)
    assert np.array_equal(tifffile.imread("out.tif"), video)
    assert np.array_equal([Image.open(path) for path in sorted(Path("frames").iterdir())], grey)
    with av.open("out.mp4") as container:
        decoded = np.stack([frame.to_ndarray(format="rgb24") for frame in container.decode()])
    assert np.abs(decoded[:, :21, :27, 0] - grey).mean() < 3


def test_a_range_of_planes_and_a_rotation(jotnet, video):
    jotnet(f"{RUN} in.npy --frames 4-15 --rotate 90 -o out.npy")
    assert np.array_equal(np.load("out.npy"), np.rot90(video[1:4], axes=(1, 2)))
    jotnet(f"{RUN} in.npy --frames 8:12 -o out.npy")
    assert np.array_equal(np.load("out.npy"), video[2])


def test_dask_gives_the_same_pictures_and_the_same_errors(jotnet, video, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr("jotnet.model.model.Engine.chunk_jots", 1)
    np.save("bad.npy", np.load("in.npy") * np.arange(23)[:, None, None] // 12 * 3)
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster:
        jotnet(f"{RUN} in.npy --scheduler {cluster.scheduler_address} -o out.npy")
        error = jotnet(f"{RUN} bad.npy --scheduler {cluster.scheduler_address} -o no.npy", status=1)
        assert cluster.scheduler.n_tasks >= 5
    assert np.array_equal(np.load("out.npy"), video)
    assert "holds 3 in plane 12" in error


@pytest.mark.parametrize("output", ["out.npy", "out.tif", "out.mp4", "frames"])
def test_a_fault_late_in_a_video_leaves_nothing(jotnet, video, output, monkeypatch):
    monkeypatch.setattr("jotnet.model.model.Engine.chunk_jots", 1)
    monkeypatch.setattr("jotnet.model.support.threads.core_count", lambda: 1)
    bits = np.load("in.npy")
    bits[19, 2, 3] = 7
    np.save("in.npy", bits)
    assert "holds 7 in plane 19, row 2, column 3" in jotnet(f"{RUN} in.npy -o {output}", status=1)
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


@pytest.mark.parametrize(("chance", "word"), [(0.002, "darker"), (0.3, None), (0.99, "brighter")])
def test_light_that_the_model_was_not_trained_for_gets_a_warning(jotnet, chance, word):
    np.save("in.npy", np.random.default_rng(0).random((4, 40, 40)) < chance)
    jotnet(f"{RUN} in.npy -o out.png")
    assert f"far {word}" in jotnet.warnings if word else not jotnet.warnings


def test_masks_as_arrays_and_as_pictures(jotnet, video):
    mask = np.random.default_rng(0).random((21, 27)) < 0.1
    np.save("mask.npy", mask)
    Image.fromarray(np.where(mask, 254, 255).astype(np.uint8)).save("mask.png")
    assert np.array_equal(read_mask("mask.png"), mask)
    jotnet(f"{RUN} in.npy --bad-pixels mask.npy --frames :4 -o out.npy")
    expected = reconstruct(np.load("in.npy")[:4], load_model("spad-4"), bad_pixels=mask)
    assert np.array_equal(np.load("out.npy"), expected) and not np.array_equal(expected, video[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("raw.bin", "--format as spad512, spad512-16bit, spc-imager, swissspad2-half, swissspad2-"),
        ("raw.bin --format spad512", "1 planes of 32,768 bytes and 4 bytes more"),
        ("raw.bin --format packed", "--frame-size"),
        ("packed.npy", "--format packed"),
        ("in.npy --format spad512", "does not describe a .npy"),
        ("packed.npy --counts", "no count of ones in 4 planes"),
        ("two.npz", "name the capture with --dataset"),
        ("two.npz --dataset c", "no array 'c'"),
        ("cut.tif", "cannot read the capture cut.tif"),
        ("wide.npy", "the limits are 8192 pixels a side"),
        ("mixed", "mixes .bin, .npy"),
        ("uneven", "has planes of 27x20"),
        ("scene", "transforms.json gives (21, 28, 1)"),
        ("in.npy --frames 20-23", "not among its 0 to 22"),
        ("in.npy --bad-pixels small.npy", "the bad-pixel mask has shape (2, 2)"),
        ("in.npy --bad-pixels inverted.npy", "seems inverted"),
        ("in.npy -o out.png", "makes 5 pictures"),
        ("in.npy -o mixed", "not an empty folder"),
    ],
)
def test_nothing_is_guessed(jotnet, video, arguments, message):
    bits = np.load("in.npy")
    for folder in ("mixed", "uneven", "scene"):
        Path(folder).mkdir()
    for name in ("raw.bin", "mixed/1.bin"):
        Path(name).write_bytes(bytes(32768 + 4))
    arrays = {
        "packed": np.packbits(bits, 2),
        "wide": np.zeros((4, 1, 9000), bool),
        "small": np.eye(2),
        "inverted": np.ones((21, 27), bool),
        "uneven/2": bits[:, 1:],
        "scene/frames": bits[..., None],
    }
    for name, array in (arrays | {"mixed/2": bits, "uneven/1": bits}).items():
        np.save(name, array)
    Path("scene/transforms.json").write_text(json.dumps({"h": 21, "w": 28, "c": 1}))
    np.savez("two.npz", a=bits, b=bits)
    tifffile.imwrite("cut.tif", bits)
    Path("cut.tif").write_bytes(Path("cut.tif").read_bytes()[:9000])

    error = jotnet(f"{RUN} {arguments}" + " -o out.npy" * (" -o " not in arguments), status=1)
    assert message in error and error.count("\n") == 1
    assert not list(Path().glob("out*"))
