"""Planes that are pushed as they come give a file's frames, exactly."""

import pickle
import tracemalloc
from functools import cache
from itertools import pairwise

import dask.array
import numpy as np
import pytest
import xarray

from jotnet.model import JotnetError, load_model, reconstruct, simulate, solve
from jotnet.model.engines.cpu import FIXED, FLOAT
from jotnet.recordings import (
    Calibration,
    Layout,
    Reconstructor,
    reconstruct_file,
    reconstruct_frames,
)

RNG = np.random.default_rng
PLANES = 16
HEIGHT, WIDTH = 22, 27
CHANCE = np.linspace(0.1, 0.5, HEIGHT)[:, None] * np.linspace(0.4, 1.4, WIDTH)
BITS = (RNG(0).random((6 * PLANES + 5, HEIGHT, WIDTH)) < CHANCE).astype(np.uint8)
MODELS = ["spad", "spad-video"]


@cache
def expected(name, engine=FIXED):
    """The engine's own frames, from counts that NumPy summed."""
    counts = BITS[: 6 * PLANES].reshape(6, PLANES, HEIGHT, WIDTH, 1).sum(axis=1)
    return engine.run(counts, load_model(name).with_planes(PLANES))


def pushed(reconstructor, planes, cuts):
    ends = [0, *cuts, len(planes)]
    return np.concatenate([reconstructor.push(planes[a:b]) for a, b in pairwise(ends)])


@pytest.mark.parametrize("packed", [False, True], ids=["bits", "packed"])
@pytest.mark.parametrize("name", MODELS)
def test_chunks_of_any_size_give_the_frames_of_a_file(name, packed, tmp_path):
    stored = np.packbits(BITS, axis=2) if packed else BITS
    np.save(tmp_path / "in.npy", stored)
    layout = Layout("packed", (HEIGHT, WIDTH)) if packed else None
    reconstruct_file(tmp_path / "in.npy", tmp_path / "out.npy", name, planes=PLANES, layout=layout)
    assert np.array_equal(np.load(tmp_path / "out.npy"), expected(name))

    storage = {"packed": True, "width": WIDTH} if packed else {}
    reconstructor = Reconstructor(name, planes=PLANES, **storage)
    even = [range(size, len(BITS), size) for size in (1, 7, 16, 17, 40, 999)]
    drawn = [np.sort(RNG(seed).integers(len(BITS), size=9)) for seed in range(6)]
    for cuts in even + drawn:
        reconstructor.reset()
        assert np.array_equal(pushed(reconstructor, stored, cuts), expected(name))
        assert (reconstructor.frames, reconstructor.pending) == (6, 5)


@pytest.mark.parametrize("engine", [FIXED, FLOAT], ids=["fixed", "float"])
@pytest.mark.parametrize("packed", [False, True], ids=["bits", "packed"])
@pytest.mark.parametrize("name", MODELS)
def test_a_restored_state_goes_on_exactly(name, packed, engine, tmp_path):
    stored = np.packbits(BITS, axis=2) if packed else BITS
    storage = {"packed": True, "width": WIDTH} if packed else {}
    for cut in (0, 3, 32, 57):
        first = Reconstructor(name, planes=PLANES, engine=engine.name, **storage)
        before = first.push(stored[:cut])
        first.save(tmp_path / "state.npz")
        second = Reconstructor(name, planes=PLANES, engine=engine.name, **storage)
        second.restore(tmp_path / "state.npz")
        for later in (second, pickle.loads(pickle.dumps(first))):
            frames = np.concatenate([before, later.push(stored[cut:])])
            assert np.array_equal(frames, expected(name, engine))
            assert later.frames == 6


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "spad-video", "planes": 8}, "frames of 16 planes, not 8"),
        ({"model": "spad", "planes": PLANES}, "another model"),
        ({"model": "spad-video", "planes": PLANES, "engine": "float"}, "float in place of fixed"),
        ({"model": "spad-video", "planes": PLANES, "summed": 4}, "cannot complete"),
    ],
)
def test_a_state_for_other_settings_is_refused(settings, message, tmp_path):
    saved = Reconstructor("spad-video", planes=PLANES)
    saved.push(BITS[:19])
    saved.save(tmp_path / "state.npz")
    with pytest.raises(JotnetError, match=message):
        Reconstructor(**settings).restore(tmp_path / "state.npz")


@pytest.mark.parametrize(
    "damage",
    [
        {"jotnet_state": 2},
        {"pending": 16},
        {"pending": 1},
        {"ones": np.zeros((1, 3, 3), np.uint16)},
        {"history": np.zeros((1, HEIGHT, WIDTH, 2))},
        {"history": np.zeros((1, HEIGHT, WIDTH))},
    ],
    ids=lambda damage: next(iter(damage)),
)
def test_a_damaged_state_is_refused(damage, tmp_path):
    reconstructor = Reconstructor("spad-video", planes=PLANES)
    reconstructor.push(BITS[:21])
    reconstructor.save(tmp_path / "state.npz")
    np.savez(tmp_path / "damaged.npz", **dict(np.load(tmp_path / "state.npz")) | damage)
    with pytest.raises(JotnetError, match="cannot read the state"):
        reconstructor.restore(tmp_path / "damaged.npz")


def test_a_push_that_completes_no_frame_gives_an_empty_array():
    reconstructor = Reconstructor("spad")
    for planes in (BITS[:0], BITS[0], BITS[0].tolist(), BITS[:9] > 0):
        assert reconstructor.push(planes).shape == (0, HEIGHT, WIDTH)
    assert repr(reconstructor) == "<Reconstructor: 0 frames and 11 of 256 planes>"


def test_a_push_that_fails_changes_nothing_and_no_buffer_is_kept():
    reconstructor = Reconstructor("spad-video", planes=PLANES)
    buffer = BITS[:20].copy()
    before = reconstructor.push(buffer)
    buffer[:] = 0
    spoilt = BITS[20:].copy()
    spoilt[-1, 2, 3] = 7
    with pytest.raises(JotnetError, match="holds 7 in plane 80, row 2, column 3"):
        reconstructor.push(spoilt)
    with pytest.raises(JotnetError, match="earlier ones were 27x22 in grey"):
        reconstructor.push(BITS[:, 1:])
    frames = np.concatenate([before, reconstructor.push(BITS[20:])])
    assert np.array_equal(frames, expected("spad-video"))


@pytest.mark.parametrize("name", MODELS)
def test_sums_and_colour(name):
    sums = BITS[:96].reshape(24, 4, HEIGHT, WIDTH).sum(axis=1)
    scaled = Reconstructor(name, planes=PLANES, summed=4, full_scale=400)
    assert np.array_equal(pushed(scaled, 100 * sums, [1, 6, 7]), expected(name))

    colour = np.stack([BITS[::-1], BITS, 1 - BITS], axis=-1)
    frames = pushed(Reconstructor(name, planes=PLANES), colour, [5, 50])
    assert frames.shape == (6, HEIGHT, WIDTH, 3)
    assert np.array_equal(frames[..., 1], expected(name))
    singly = Reconstructor(name, planes=PLANES, colour=True, packed=True, width=WIDTH)
    singles = [singly.push(plane) for plane in np.packbits(colour, axis=2)]
    assert np.array_equal(np.concatenate(singles), frames)


@pytest.mark.parametrize("method", ["mlnet", "binned"])
def test_masks_and_a_calibration_act_as_on_a_file(method, tmp_path):
    mask, hot = RNG(1).random((2, HEIGHT, WIDTH)) < 0.05
    settings = {"planes": PLANES, "bad_pixels": mask, "method": method}
    settings["calibration"] = Calibration(hot, np.full(hot.shape, 0.01), 1000)
    np.save(tmp_path / "in.npy", BITS[:96])
    from_file = np.stack(list(reconstruct_frames(tmp_path / "in.npy", "spad-video", **settings)))
    frames = pushed(Reconstructor("spad-video", **settings), BITS, [30])
    assert np.array_equal(frames, from_file)
    spoilt = pushed(Reconstructor("spad-video", **settings), BITS | mask | hot, [])
    assert np.array_equal(frames, spoilt)


def test_a_sensor_of_many_jots_a_pixel():
    captures = [simulate(CHANCE, "lowlight", seed=seed) for seed in range(2)]
    frames = pushed(Reconstructor("lowlight"), np.concatenate(captures), [3])
    assert np.array_equal(frames, [reconstruct(capture, "lowlight") for capture in captures])


def test_the_gateware_goes_on_from_the_fixed_engines_history(tmp_path):
    planes = BITS[:48, :8, :12]
    fixed = Reconstructor("spad-video", planes=PLANES)
    fixed.push(planes[:20])
    fixed.save(tmp_path / "state.npz")
    gateware = Reconstructor("spad-video", planes=PLANES, engine="rtl")
    gateware.restore(tmp_path / "state.npz")
    assert np.array_equal(pushed(gateware, planes[20:], [15]), fixed.push(planes[20:]))


@pytest.mark.parametrize(
    ("settings", "planes", "message"),
    [
        ({"packed": True, "summed": 4}, BITS, "cannot apply"),
        ({"width": 8}, BITS, "only with `packed=True`"),
        ({"full_scale": 8}, BITS, "only with `summed=`"),
        ({"summed": 5, "planes": 16}, BITS, "a multiple of 5"),
        ({"bad_pixels": "auto"}, BITS, "needs a look ahead"),
        ({"bad_pixels": np.eye(3)}, BITS, "mask has shape"),
        ({"packed": True}, BITS.astype(int), "must be uint8"),
        ({}, np.packbits(BITS, axis=2), "packed"),
        ({}, BITS[0, 0], r"shape \(27,\)"),
        ({}, np.zeros((4, 5, 6, 2)), "last axis of 3"),
        ({}, "planes.npy", "expected zeros and ones"),
    ],
)
def test_nothing_is_guessed(settings, planes, message):
    with pytest.raises(JotnetError, match=message):
        Reconstructor("spad", **settings).push(planes)


def test_saturation_is_noted():
    reconstructor = Reconstructor("spad", planes=PLANES)
    reconstructor.push(BITS[:32])
    assert reconstructor.notes == []
    reconstructor.push(np.ones_like(BITS[:16]))
    (note,) = reconstructor.notes
    assert "saturated" in note and "in 1 of 3 pictures" in note


@pytest.mark.parametrize("dims", ["y x t", "x time y", "row column bin", "t y x"])
def test_an_xarrays_dims_are_believed(dims):
    names = dims.split()
    usual = sorted(names, key=lambda name: {"y": 1, "row": 1, "x": 2, "column": 2}.get(name, 0))
    labelled = xarray.DataArray(BITS, dims=usual).transpose(*names)
    assert np.array_equal(Reconstructor("spad", planes=PLANES).push(labelled), expected("spad"))
    assert np.array_equal(reconstruct(labelled, "spad"), reconstruct(BITS, "spad"))
    assert np.array_equal(solve(labelled, "spad", "binned"), solve(BITS, "spad", "binned"))
    assert np.array_equal(load_model("spad").counts(labelled)[..., 0], BITS.sum(axis=0))


def test_an_xarrays_masks_and_stray_axes():
    mask = xarray.DataArray(RNG(1).random((WIDTH, HEIGHT)) < 0.1, dims=["x", "y"])
    masked = reconstruct(BITS, "spad", bad_pixels=mask.values.T)
    assert np.array_equal(reconstruct(BITS, "spad", bad_pixels=mask), masked)
    frames = Reconstructor("spad", planes=len(BITS), bad_pixels=mask).push(BITS)
    assert np.array_equal(frames[0], masked)
    with pytest.raises(JotnetError, match="Select along the others"):
        reconstruct(xarray.DataArray(BITS[None], dims=["t", "z", "y", "x"]), "spad")


@pytest.mark.parametrize("kind", ["memmap", "dask", "xarray of dask"])
def test_large_arrays_stream(kind, tmp_path):
    shape = (4096, 256, 256)
    plane = RNG(2).random(shape[1:]) < 0.3
    computed = []

    def chunk(block):
        computed.append(len(block))
        return block | plane

    if kind == "memmap":
        planes = np.lib.format.open_memmap(tmp_path / "in.npy", "w+", bool, shape)
        planes[:] = plane
    else:
        zeros = dask.array.zeros(shape, dtype=bool, chunks=(100, -1, -1))
        planes = zeros.map_blocks(chunk, meta=np.empty((0, 0, 0), bool))
    if kind == "xarray of dask":
        planes = xarray.DataArray(planes, dims=["t", "y", "x"]).transpose("y", "x", "t")
    sums = reconstruct(plane[None] * 4096, "spad", summed=4096)
    tracemalloc.start()
    try:
        assert np.array_equal(reconstruct(planes, "spad"), sums)
        assert np.array_equal(Reconstructor("spad", planes=4096).push(planes)[0], sums)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < np.prod(shape) / 2
    assert sum(computed) == (0 if kind == "memmap" else 2 * 4096)


def test_a_files_frames_come_one_by_one_with_its_notes_as_warnings(tmp_path):
    np.save(tmp_path / "in.npy", BITS)
    with pytest.warns(UserWarning, match="5 planes were left over"):
        frames = list(reconstruct_frames(tmp_path / "in.npy", "spad-video", planes=PLANES))
    assert np.array_equal(frames, expected("spad-video"))
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


def test_a_single_picture_of_a_video_model_warns_that_it_has_no_history():
    with pytest.warns(UserWarning, match="push the planes to a jotnet.recordings.Reconstructor"):
        picture = reconstruct(BITS[:PLANES], "spad-video")
    assert np.array_equal(picture, expected("spad-video")[0])


def test_a_model_prints_as_one_line():
    assert repr(load_model("spad")) == (
        "<Model 'spad': stabilized, patch=8, stride=4, atoms=36, layers=2, fixed point>"
    )
