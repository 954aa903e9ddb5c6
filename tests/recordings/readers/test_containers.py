"""HDF5 files and Zarr stores give what was recorded, from wherever they keep it."""

import json
import os
import pickle
import tracemalloc
from contextlib import closing

import h5py
import hdf5plugin
import numpy as np
import pytest
import zarr

from jotnet.model import JotnetError, Layout
from jotnet.recordings.readers.recording import Recording

BITS = np.random.default_rng(0).integers(0, 2, (20, 12, 18), np.uint8)
OTHER = 1 - BITS


def read(path, **settings):
    with closing(Recording(path, Layout(**settings))) as recording:
        return recording.read(0, recording.shape[0]), " ".join(recording.notes)


def assert_reads(path, expected, note="", **settings):
    images, notes = read(path, **settings)
    assert np.array_equal(images, expected)
    assert note in notes if note else not notes


def room(path, shape, chunks, fill=0, dtype="u1", **options):
    """Make an empty array in either container. Returns it, and what closes it."""
    if path.suffix == ".h5":
        file = h5py.File(path, "w")
        return file.create_dataset("a", shape, dtype, chunks=chunks, fillvalue=fill), file.close
    settings = {"shape": shape, "dtype": dtype, "chunks": chunks, "fill_value": fill}
    return zarr.create_array(path, **settings, **options), lambda: None


@pytest.mark.parametrize("chunks", [(1, 12, 18), (8, 12, 18), (8, 8, 8)])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("c.h5", {}),
        ("c.h5", {"fill": 255}),
        ("c.zarr", {}),
        ("c.zarr", {"zarr_format": 2}),
        ("c.zarr", {"fill": np.nan, "dtype": "f4"}),
        ("c.zarr", {"shards": (16, 24, 72)}),
    ],
)
def test_a_run_that_stopped_early(tmp_path, name, options, chunks):
    array, close = room(tmp_path / name, (10**9, 12, 18), chunks, **options)
    array[:20] = BITS
    close()
    assert_reads(tmp_path / name, BITS, "has room for 1,000,000,000 images")


def test_a_run_with_time_last_that_stopped_early(tmp_path):
    with h5py.File(tmp_path / "c.mat", "w") as file:
        file.create_dataset("a", (64, 18, 12), "u1", chunks=(8, 18, 12))[:20] = BITS.swapaxes(1, 2)
    assert_reads(tmp_path / "c.mat", BITS, "images 20-63 were never written")


def test_a_gap_is_left_out_of_hdf5_and_is_dark_in_zarr(tmp_path):
    for name in ("c.h5", "c.zarr"):
        array, close = room(tmp_path / name, BITS.shape, (4, 12, 18))
        array[:8] = BITS[:8]
        array[12:] = BITS[12:]
        close()
    assert_reads(tmp_path / "c.h5", np.delete(BITS, range(8, 12), 0), "8-11 were never written")
    dark = BITS.copy()
    dark[8:12] = 0
    assert_reads(tmp_path / "c.zarr", dark, "images 8-11. They were taken for dark")


def test_a_dim_store_keeps_its_dark_end(tmp_path):
    dim = np.zeros_like(BITS)
    dim[[0, 5, 15], 3, 4] = 1
    zarr.create_array(tmp_path / "c.zarr", data=dim, chunks=(1, 12, 18))
    assert_reads(tmp_path / "c.zarr", dim, "taken for dark", axes="THW")


def test_a_blank_end_without_chunks_gets_a_warning(tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.create_dataset("a", (50, 12, 18), "u1")[:20] = BITS
        file.create_dataset("empty", (50, 12, 18), "u1")
    images, notes = read(tmp_path / "c.h5", dataset="a")
    assert len(images) == 50 and "choose images 0-19 with `frames=`" in notes
    with pytest.raises(JotnetError, match="50 images were never written") as refusal:
        read(tmp_path / "c.h5", dataset="empty")
    h5py.File(tmp_path / "c.h5", "w").close()  # which fails if the refusal has left it open
    assert refusal.traceback


@pytest.mark.parametrize("interleaved", [False, True])
def test_a_virtual_dataset_with_a_missing_source(tmp_path, interleaved):
    parts = [np.s_[0::2], np.s_[1::2]] if interleaved else [np.s_[:10], np.s_[10:]]
    whole = h5py.VirtualLayout(BITS.shape, "u1")
    for number, part in enumerate(parts):
        with h5py.File(tmp_path / f"{number}.h5", "w") as file:
            file["a"] = BITS[part]
        whole[part] = h5py.VirtualSource(f"{number}.h5", "a", BITS[part].shape)
    with h5py.File(tmp_path / "all.h5", "w") as file:
        file.create_virtual_dataset("a", whole)
    assert_reads(tmp_path / "all.h5", BITS)
    with closing(Recording(tmp_path / "all.h5")) as recording:
        assert tmp_path / "0.h5" in recording.inputs
        os.truncate(tmp_path / "0.h5", 2100)
        with pytest.raises(JotnetError, match=r"its source 0\.h5 shrank"):
            recording.read(0, 20)
    (tmp_path / "0.h5").unlink()
    assert_reads(tmp_path / "all.h5", BITS[parts[1]], "0.h5 is missing")


def test_links_are_followed(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["run/a"] = BITS
        file["alias"] = h5py.SoftLink("/run")
        file["run/loop"] = h5py.SoftLink("/run/loop")
        file["run/up"] = h5py.SoftLink("/")
    with h5py.File(tmp_path / "master.h5", "w") as file:
        file["entry/data"] = h5py.ExternalLink("data.h5", "/run/a")
        file["default"] = h5py.SoftLink("/entry/data")
    assert np.array_equal(read(tmp_path / "data.h5")[0], BITS)
    assert_reads(tmp_path / "data.h5", BITS, dataset="alias/a")
    assert_reads(tmp_path / "master.h5", BITS)
    (tmp_path / "data.h5").unlink()
    with pytest.raises(JotnetError, match=r"leads to data\.h5, which is missing"):
        read(tmp_path / "master.h5")


def test_linked_parts_are_joined_when_their_group_is_named(tmp_path):
    with h5py.File(tmp_path / "master.h5", "w") as master:
        for number, part in enumerate(np.split(BITS, 4), 8):
            with h5py.File(tmp_path / f"{number}.h5", "w") as file:
                file["a"] = part
            master[f"entry/data_{number}"] = h5py.ExternalLink(f"{number}.h5", "a")
    with pytest.raises(JotnetError, match="`dataset=`"):
        read(tmp_path / "master.h5")
    assert_reads(tmp_path / "master.h5", BITS, "joined in time", dataset="entry")
    (tmp_path / "11.h5").unlink()
    assert_reads(tmp_path / "master.h5", BITS[:15], "11.h5, which is missing", dataset="entry")


@pytest.mark.parametrize("name", ["camera/frames/{}", "frame_{:04}", "{}/image"])
@pytest.mark.parametrize("shape", [(12, 18), (12, 18, 1)])
def test_a_dataset_a_frame(tmp_path, name, shape):
    metadata = json.dumps({"polycam_metadata": {"num_integrated_binary_frames": 16}})
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file["dark"] = OTHER[0]
        for number, image in enumerate(BITS * 9):
            dataset = file.create_dataset(name.format(number), data=image.reshape(shape))
            dataset.attrs["metadata"] = metadata
    if len(shape) == 2:
        assert_reads(tmp_path / "c.h5", OTHER[:1], dataset="dark")
    assert_reads(tmp_path / "c.h5", BITS * 9)
    with closing(Recording(tmp_path / "c.h5")) as recording:
        assert recording.layout.summed == 16
        with closing(pickle.loads(pickle.dumps(recording))) as elsewhere:
            assert np.array_equal(elsewhere.read(9, 12), BITS[9:12] * 9)


def test_a_zarr_array_a_frame_with_a_gap(tmp_path):
    group = zarr.open_group(tmp_path / "c.zarr", mode="w")
    for number, image in zip((8, 9, 10, 12), BITS, strict=False):
        group.create_array(str(number), data=image)
    assert_reads(tmp_path / "c.zarr", BITS[:4], "gap between 10 and 12")


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("Gate {view}/{time}", "gate"),
        ("t{time}/ch{view}", "channel"),
        ("{view}/{time}", "position"),
    ],
)
def test_numbered_views_are_never_mixed(tmp_path, name, setting):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        for view, images in enumerate((BITS, OTHER), 1):
            for time, image in enumerate(images):
                file[name.format(view=view, time=time)] = image
    with pytest.raises(JotnetError, match=f"2 {setting}s; choose one with `{setting}=`"):
        read(tmp_path / "c.h5")
    assert_reads(tmp_path / "c.h5", OTHER, **{setting: 1})


@pytest.mark.parametrize(("axis", "setting"), [("gate", "gate"), ("z", "position")])
def test_an_axis_of_views_is_never_summed(tmp_path, axis, setting):
    names = ["time", axis, "y", "x"]
    both = np.stack([BITS, OTHER], 1)
    zarr.create_array(tmp_path / "c.zarr", data=both, dimension_names=names)
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.create_dataset("a", data=both).attrs["axes"] = names
    for path in tmp_path.iterdir():
        with pytest.raises(JotnetError, match=f"`{setting}=`"):
            read(path)
        with pytest.raises(JotnetError, match=f"no {setting} 2"):
            read(path, **{setting: 2})
        assert_reads(path, OTHER, **{setting: 1})


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("groups", [["0"], ["A/2/0", "A/10/0"]])
def test_nested_ome_zarr_images(tmp_path, version, groups):
    axes = [{"name": name} for name in "tczyx"]
    axes[0]["unit"] = "millisecond"
    axes[3]["unit"] = axes[4]["unit"] = "nanometer"
    scale = [{"type": "scale", "scale": [2, 1, 1, 500, 250]}]
    levels = [{"path": "0", "coordinateTransformations": scale}, {"path": "1"}]
    description = {"multiscales": [{"axes": axes, "datasets": levels}]}
    root = zarr.open_group(tmp_path / "c.zarr", mode="w", zarr_format=version)
    for name, bits in zip(
        [*groups, f"{groups[0]}/labels/cells"], (BITS, OTHER, BITS), strict=False
    ):
        image = root.create_group(name)
        image.attrs.update(description if version == 2 else {"ome": description})
        image.create_array("0", data=bits[:, None, None])
        image.create_array("1", data=bits[:, None, None, ::2, ::2])
    if len(groups) == 1:
        assert_reads(tmp_path / "c.zarr", BITS)
    else:
        with pytest.raises(JotnetError, match="2 positions"):
            read(tmp_path / "c.zarr")
        assert_reads(tmp_path / "c.zarr", OTHER, position=1)
    assert_reads(tmp_path / "c.zarr", BITS[:, ::2, ::2], dataset=f"{groups[0]}/1")
    with closing(Recording(tmp_path / "c.zarr", Layout(dataset=groups[0]))) as recording:
        assert (recording.image_seconds, recording.pixel_size) == (0.002, (0.5, 0.25))


def test_the_units_of_hdf5(tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        dataset = file.create_dataset("a", data=BITS)
        dataset.attrs["element_size_um"] = (1, 16, 8)
        times = file.create_dataset("t", data=np.arange(20) * 10)
        times.attrs["units"] = "microseconds"
        times.make_scale()
        dataset.dims[0].attach_scale(times)
    with closing(Recording(tmp_path / "c.h5")) as recording:
        assert recording.image_seconds == pytest.approx(1e-5)
        assert recording.pixel_size == (16, 8)


@pytest.mark.parametrize("name", ["Blosc", "Blosc2", "LZ4", "Zstd", "Bitshuffle"])
def test_common_filters(tmp_path, name):
    compression = getattr(hdf5plugin, name)()
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.create_dataset("a", data=BITS, chunks=BITS.shape, **compression)
    h5py.h5z.unregister_filter(compression.filter_id)  # as in a process that has not loaded it
    assert_reads(tmp_path / "c.h5", BITS)


def test_an_unknown_filter_is_named(tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        settings = {"chunks": BITS.shape, "compression": 40000, "allow_unknown_filter": True}
        dataset = file.create_dataset("a", BITS.shape, "u1", **settings)
        dataset.id.write_direct_chunk((0, 0, 0), BITS.tobytes())
    with pytest.raises(JotnetError, match=r"filter 40000.*HDF5_PLUGIN_PATH"):
        read(tmp_path / "c.h5")


def test_a_large_chunk_that_is_mostly_empty(tmp_path):
    chunks = (10**6, 12, 18)
    array, _ = room(tmp_path / "c.zarr", BITS.shape, chunks)
    array[:] = BITS
    tracemalloc.start()
    try:
        assert_reads(tmp_path / "c.zarr", BITS)
        assert tracemalloc.get_traced_memory()[1] < 1.2 * np.prod(chunks)
    finally:
        tracemalloc.stop()
    room(tmp_path / "huge.zarr", BITS.shape, (10**7, 12, 18))
    with pytest.raises(JotnetError, match="would unpack to"):
        read(tmp_path / "huge.zarr")
