"""What an output says of itself, and how it is toned."""

import json
from pathlib import Path

import av
import h5py
import numpy as np
import OpenEXR
import pytest
import tifffile
import yaozarrs
import zarr
from PIL import Image

from jotnet.model import load_model, read_picture
from jotnet.model.identity import digest
from jotnet.recordings import Layout, read_capture

RNG = np.random.default_rng
RUN = "reconstruct in.npy --model spad --summed 64 --planes 128"
SCENE = np.linspace(0.05, 0.5, 40) * np.linspace(0.5, 1, 24)[:, None]
MADE = {"model": "spad", "digest": digest(load_model("spad")).hex(), "planes": 128}


def sums(rates, planes=64):
    return RNG(0).binomial(planes, -np.expm1(-np.asarray(rates))).astype(np.uint16)


def levels(folder):
    return np.stack([Image.open(path) for path in sorted(Path(folder).glob("*.png"))])


@pytest.fixture(params=["grey", "colour"])
def frames(request, jotnet):
    scene = SCENE if request.param == "grey" else SCENE[..., None] * [1, 0.5, 0.2]
    np.save("in.npy", sums([scene] * 6))
    jotnet(f"{RUN} -o out.npy")
    return np.load("out.npy").astype(np.float32)


def test_an_ome_tiff_has_a_time_axis_and_its_step(jotnet, frames):
    jotnet(f"{RUN} --plane-time 1e-5 -o out.ome.tif")
    with tifffile.TiffFile("out.ome.tif") as file:
        assert file.is_ome
        assert file.series[0].axes == "TYXS"[: frames.ndim]
        assert np.array_equal(file.asarray(), frames)
        image = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
    assert image["Pixels"]["TimeIncrement"] == pytest.approx(128e-5)
    assert image["Pixels"]["TimeIncrementUnit"] == "s"
    assert MADE.items() <= json.loads(image["Description"]).items()


def test_an_ome_zarr_is_valid_and_replaces_only_its_like(jotnet, frames):
    jotnet("reconstruct in.npy --model spad --summed 64 --planes 64 -o out.zarr")
    jotnet(f"{RUN} --plane-time 1e-5 --per-second -o out.zarr/")
    group = zarr.open_group("out.zarr", mode="r")
    (multiscale,) = yaozarrs.validate_zarr_store("out.zarr").ome_metadata().multiscales
    assert [axis.name for axis in multiscale.axes] == list("tcyx" if frames.ndim == 4 else "tyx")
    assert multiscale.datasets[0].coordinateTransformations[0].scale[0] == pytest.approx(128e-5)
    stored = np.moveaxis(group["0"][:], 1, 3) if frames.ndim == 4 else group["0"][:]
    assert np.allclose(stored, frames * 1e5, rtol=1e-6)
    assert (MADE | {"units": "photons/s"}).items() <= group.attrs["jotnet"].items()
    assert not Path("out.zarr/0/5").exists()

    Path("out.zarr/labels").mkdir()
    assert "data that jotnet did not write" in jotnet(f"{RUN} -o out.zarr", status=1)


def test_hdf5_has_labelled_axes_and_attributes(jotnet, frames):
    jotnet(f"{RUN} --plane-time 1e-5 -o out.h5")
    with h5py.File("out.h5") as file:
        dataset = file["frames"]
        assert np.array_equal(dataset, frames)
        assert [axis.label for axis in dataset.dims] == list("tyxc"[: frames.ndim])
        assert (MADE | {"frame_seconds": 128 * 1e-5}).items() <= dict(dataset.attrs).items()


def test_the_other_formats_record_how_they_were_made(jotnet, frames):
    for output in ("out.tif", "out.mp4 --white 0.5", "pngs --white 0.5"):
        jotnet(f"{RUN} -o {output}")
    for output in ("out.png --white 0.5", "out.exr", "out.hdr"):
        jotnet(f"{RUN} --frames :2 -o {output}")
    with av.open("out.mp4") as container:
        shown = [container.metadata["comment"]]
    shown += [Image.open(name).text["Comment"] for name in ("out.png", "pngs/00002.png")]
    for text in shown:
        assert (MADE | {"white": 0.5, "tone": "srgb"}).items() <= json.loads(text).items()
    with tifffile.TiffFile("out.tif") as file:
        assert MADE.items() <= file.shaped_metadata[0]["jotnet"].items()
    with OpenEXR.File("out.exr") as file:
        assert MADE.items() <= json.loads(file.header()["comments"]).items()
    comment = Path("out.hdr").read_bytes().split(b"\n")[1]
    assert MADE.items() <= json.loads(comment.removeprefix(b"# ")).items()
    assert np.abs(read_picture("out.hdr") - read_picture("out.exr")).max() < 0.02


def test_an_inputs_time_step_and_pixel_size_carry_over(jotnet):
    metadata = {"axes": "TYX", "TimeIncrement": 0.64, "TimeIncrementUnit": "ms"}
    metadata |= {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.3}
    tifffile.imwrite("in.ome.tif", sums([SCENE] * 6), metadata=metadata)
    line = "reconstruct in.ome.tif --method binned --summed 64 --planes 128 --rotate 90"
    jotnet(f"{line} --per-second -o out.ome.tif")
    with tifffile.TiffFile("out.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert file.asarray().mean() == pytest.approx(SCENE.mean() * 1e5, rel=0.02)
    assert pixels["TimeIncrement"] == pytest.approx(128e-5)
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeY"]) == (0.3, 0.2)
    jotnet(f"{line} -o out.zarr")
    (multiscale,) = zarr.open_group("out.zarr", mode="r").attrs["multiscales"]
    scale = multiscale["datasets"][0]["coordinateTransformations"][0]["scale"]
    assert scale == pytest.approx([128e-5, 0.2, 0.3])
    assert read_capture("out.zarr", Layout()).shape == (3, 40, 24)


def test_a_colour_mp4_is_tagged_with_the_matrix_that_made_it(jotnet):
    colour = np.array([0.8, 0.1, 0.2])
    np.save("in.npy", sums(np.broadcast_to(colour, (2, 32, 32, 3)), 60_000))
    jotnet("reconstruct in.npy --model spad --summed 60000 --white 1 --tone linear -o out.mp4")
    with av.open("out.mp4") as container:
        frame = next(container.decode())
        codec = container.streams.video[0].codec_context
        assert (codec.colorspace, codec.color_range, codec.color_primaries) == (6, 1, 1)
    luma = frame.to_ndarray()[:32].mean()
    assert luma == pytest.approx(16 + 219 * colour @ [0.299, 0.587, 0.114], abs=1.5)


def test_the_log_tone_shows_a_lamp_and_a_shadow(jotnet):
    scene = np.full((64, 96), 3e-4)
    scene[:, 48:] = 1.2e-3
    scene[10:13, 70:73] = 3
    scene[10:13, 73:76] = 1.5
    np.save("in.npy", sums([scene], 60_000))
    jotnet("reconstruct in.npy --model spad --summed 60000 --tone log -o out.png")
    shown = np.asarray(Image.open("out.png")).astype(int)
    shadow, wall = np.median(shown[:, :40]), np.median(shown[30:, 56:])
    assert 10 < shadow < wall - 15
    assert 200 < shown[11, 74] < shown[11, 71] - 10

    flags = "--tone log --log-range 100 --white 3 --bit-depth 16"
    jotnet(f"reconstruct in.npy --method binned --summed 60000 {flags} -o out.png")
    halved = np.log1p(50) / np.log1p(100)
    assert np.asarray(Image.open("out.png"))[11, 74] / 65535 == pytest.approx(halved, abs=0.005)


def test_a_video_that_brightens_is_warned_of_or_followed(jotnet):
    light = [0.1] * 5 + [1] * 10 + [0.1] * 30
    np.save("in.npy", sums(np.multiply.outer(light, SCENE), 256))
    line = "reconstruct in.npy --model spad-video --summed 256"
    jotnet(f"{line} -o fixed")
    assert "brighter than white" in jotnet.warnings and "--white follow" in jotnet.warnings
    jotnet(f"{line} --white follow -o followed")
    assert "brighter than white" not in jotnet.warnings
    shown = levels("followed")
    assert (shown == 255).mean(axis=(1, 2)).max() < 0.05
    means = shown.mean(axis=(1, 2))
    assert means[14] == pytest.approx(means[4], rel=0.1) == pytest.approx(means[-1], rel=0.1)
    assert np.abs(np.diff(means[8:15])).max() < 3
    whites = [json.loads(Image.open(f"followed/000{n}.png").text["Comment"]) for n in ("04", "14")]
    assert whites[1]["white"] / whites[0]["white"] == pytest.approx(10, rel=0.25)
