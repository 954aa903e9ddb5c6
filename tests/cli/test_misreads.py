"""A file gives the right picture, or a message with the cause and the flag that settles it."""

import json
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import io

from jotnet.model import JotnetError, Layout, load_model, read_capture, reconstruct, simulate
from jotnet.recordings.readers.recording import Recording

RNG = np.random.default_rng


def scene(height=40, width=56):
    y, x = np.mgrid[:height, :width] / np.array([height, width])[:, None, None]
    return 0.05 + 0.2 * x + 0.4 * ((x - 0.3) ** 2 + (y - 0.4) ** 2 < 0.05)


def planes(count=16, height=40, width=56):
    return (RNG(0).random((count, height, width)) < scene(height, width)).astype(np.uint8)


def picture(stored, summed=None, **options):
    return reconstruct(stored, load_model("spad"), summed=summed, **options)


@pytest.mark.parametrize("shape", [(16, 40, 56), (50, 40, 56), (300, 32, 32), (8, 64, 48)])
def test_time_last_is_noticed_and_time_first_is_not(jotnet, shape):
    np.save("first.npy", bits := planes(*shape))
    np.save("last.npy", np.ascontiguousarray(np.moveaxis(bits, 0, -1)))
    assert Recording("first.npy").notes == []
    jotnet("reconstruct last.npy --model spad -o out.npy")
    assert "If so give --axes HWT" in jotnet.warnings
    jotnet(f"reconstruct last.npy --axes y,x,t --planes {len(bits)} --model spad -o out.npy")
    assert np.array_equal(np.load("out.npy"), picture(bits)) and not jotnet.warnings


def test_a_mat_file_with_time_first_is_noticed(jotnet):
    io.savemat("c.mat", {"OUTPUT": (bits := planes(16))})
    assert "If so give `axes='THW'`" in Recording("c.mat").notes[0]
    assert np.array_equal(read_capture("c.mat", Layout(axes="THW")), bits)


@pytest.mark.parametrize("axes", ["HWT", "WHT", "HTW", "TCHW", "CHWT"])
@pytest.mark.parametrize("order", "CF")
def test_any_order_of_axes_in_small_slabs(jotnet, axes, order, monkeypatch):
    monkeypatch.setattr("jotnet.model.io.npy._SLAB_BYTES", 100)
    monkeypatch.setattr("jotnet.recordings.readers.stacks._JOTS_AHEAD", 100)
    bits = RNG(0).integers(2, size=(7, 5, 6, 3)[: len(axes)], dtype=np.uint8)
    stored = np.array(bits.transpose(["THWC".index(axis) for axis in axes]), order=order)
    np.save("c.npy", stored)
    np.savez("c.npz", stored)
    for name in ("c.npy", "c.npz"):
        recording = Recording(name, Layout(axes=axes))
        assert np.array_equal([recording.read(n, n + 1)[0] for n in range(7)], bits)


@pytest.mark.parametrize("kind", [{"imagej": True}, {"ome": True}, {}])
def test_a_tiffs_channels_are_no_planes(jotnet, kind):
    bits = planes(10).reshape(5, 2, 40, 56)
    tifffile.imwrite("c.tif", bits, metadata={"axes": "TCYX"}, **kind)
    assert np.array_equal(read_capture("c.tif", Layout(channel=1)), bits[:, 1])
    assert "--channel" in jotnet("reconstruct c.tif --model spad -o out.npy", status=1)


@pytest.mark.parametrize("kind", [{"imagej": True}, {"ome": True}])
def test_planes_that_tifffile_labels_as_channels(jotnet, kind):
    tifffile.imwrite("c.tif", bits := planes(3), photometric="minisblack", **kind)
    assert np.array_equal(Recording("c.tif").read(0, 3), bits)
    assert "3 channels, and each page was read as a plane" in Recording("c.tif").notes[0]
    assert read_capture("c.tif", Layout(axes="CHW")).shape == (1, 40, 56, 3)
    tifffile.imwrite("c.tif", bits, imagej=True, metadata={"mode": "composite"})
    assert np.array_equal(read_capture("c.tif")[0], np.moveaxis(bits, 0, -1))


def test_a_tiff_that_does_not_name_its_axes(jotnet):
    tifffile.imwrite("c.tif", bits := planes(10).reshape(5, 2, 40, 56))
    assert "`axes=`" in Recording("c.tif").notes[0]
    assert np.array_equal(read_capture("c.tif", Layout(axes="TCHW", channel=0)), bits[:, 0])


@pytest.mark.parametrize("flags", ["--counts --planes 64", "--summed 64"])
@pytest.mark.parametrize("scaled", [False, True])
def test_a_dim_mean_is_told_from_counts(jotnet, flags, scaled):
    counts = RNG(0).binomial(64, scene() / 10).clip(max=15)
    Image.fromarray(np.round(counts * (255 / 64) ** scaled).astype(np.uint8)).save("c.png")
    jotnet(f"reconstruct c.png {flags} --model spad -o out.npy")
    assert np.array_equal(np.load("out.npy"), picture(counts[None], 64))
    assert ("means scaled to 8 bits" in jotnet.warnings) == scaled


def test_another_scale_is_noticed(jotnet):
    np.save("c.npy", 16 * (counts := RNG(0).binomial(4095, scene() / 200))[None])
    jotnet("reconstruct c.npy --summed 4095 --model spad -o out.npy")
    assert "give --full-scale" in jotnet.warnings
    jotnet("reconstruct c.npy --summed 4095 --full-scale 65520 --model spad -o out.npy")
    assert np.array_equal(np.load("out.npy"), picture(counts[None], 4095))


def test_a_pngs_stored_values_are_used(jotnet):
    counts = RNG(0).integers(16, size=(6, 8), dtype=np.uint8)
    for name, palette in {
        "fire": RNG(0).integers(256, size=48),
        "grey": np.arange(48) // 3 * 17,
    }.items():
        (image := Image.fromarray(counts)).putpalette(palette.tolist())
        image.save(f"{name}.png")
    Path("deep.png").write_bytes(imagecodecs.png_encode(np.dstack([counts.astype("u2")] * 3)))
    for name in ("fire", "grey", "deep"):
        assert np.array_equal(read_capture(f"{name}.png", Layout(summed=15))[0], counts)


@pytest.mark.parametrize(("summed", "dtype"), [(15, "u1"), (255, "u1"), (4095, "<u2")])
def test_spad512_sums_are_read_and_are_noticed(jotnet, summed, dtype):
    counts = RNG(0).binomial(summed, scene(512, 512))[None]
    Path("c.bin").write_bytes(counts.astype(dtype).tobytes() + b"DONE")
    assert np.array_equal(read_capture("c.bin", Layout("spad512", summed=summed)), counts)
    assert "give `summed=N`" in Recording("c.bin", Layout("spad512")).notes[0]
    np.packbits(planes(8, 512, 512)).tofile("c.bin")
    assert Recording("c.bin", Layout("spad512")).notes == []


def folder_of(names):
    """Each file holds its place in the list."""
    for place, name in enumerate(names):
        (path := Path("f", name)).parent.mkdir(parents=True, exist_ok=True)
        Image.new("L", (4, 3), place).save(path)


@pytest.mark.parametrize(
    ("series", "others", "note"),
    [
        (["img_9.png", "IMG 010.png", "Img11.PNG"], [], None),
        (["b/x1.png", "a/x2.png"], [], "unlike names"),
        (["2/x0.png", "2/x1.png", "3/x0.png"], [], None),
        (["t0.25.png", "t0.5.png", "t1.0.png"], [], None),
        (["v1.9.png", "v1.10.png", "v1.11.png"], [], None),
        (["x0.png", "x1.png", "x3.png"], [], "gap between x1.png and x3.png"),
        (["x1.png", "x2.png"], ["mask.png", "x1 (1).png", "preview3.png", "d/x9.png"], "left out"),
        (["run1/x0.png", "run2/x1.png"], ["mask.png"], "left out: mask.png"),
    ],
)
def test_a_folders_series(jotnet, series, others, note):
    folder_of(series + others)
    recording = Recording("f")
    assert recording.read(0, recording.shape[0])[:, 0, 0].tolist() == list(range(len(series)))
    assert note in " ".join(recording.notes) if note else not recording.notes


def test_two_series_need_a_pattern(jotnet):
    folder_of(["dark1.png", "dark2.png", "lit1.png", "lit2.png"])
    with pytest.raises(JotnetError, match=r"several series.*pattern"):
        Recording("f")
    assert read_capture("f/lit*")[:, 0, 0].tolist() == [2, 3]


def test_errors_name_the_file_at_fault(jotnet):
    folder_of(["x0.png", "x1.png", "x2.png"])
    assert "in f/x2.png: " in jotnet("reconstruct f --model spad -o out.npy", status=1)
    Image.new("L", (5, 3)).save("f/x0.png")
    assert jotnet("reconstruct f --model spad -o o.npy", 1).startswith(
        "jotnet: f/x0.png has planes"
    )

    Path("v").mkdir()
    Path("v/0000.npy").write_text("not an array")
    frames = [{"file_path": "0000.npy", "offset": 0}]
    Path("v/transforms.json").write_text(json.dumps({"h": 2, "w": 2, "c": 1, "frames": frames}))
    assert "capture v/0000.npy: it is not" in jotnet("reconstruct v -o out.npy", status=1)
    Path("v/transforms.json").write_text("{")
    assert "capture v/transforms.json" in jotnet("reconstruct v -o out.npy", status=1)


def test_visionsim_says_how_many_planes_it_sums(jotnet):
    Path("v").mkdir()
    np.save("v/0000.npy", (counts := RNG(0).binomial(7, scene(), (2, 40, 56)))[..., None])
    frames = [{"file_path": "0000.npy", "offset": n, "bitplanes": 7} for n in range(2)]
    Path("v/transforms.json").write_text(json.dumps({"h": 40, "w": 56, "c": 1, "frames": frames}))
    jotnet("reconstruct v --model spad -o out.npy")
    assert np.array_equal(np.load("out.npy"), picture(counts, 7))


def test_the_swissspad2s_pixels_are_put_in_their_places(jotnet):
    stored = np.arange(512 * 512).reshape(1, 512, 512) + 1
    np.save("full.npy", stored)
    np.save("half.npy", stored[:, :256])
    (colour,) = read_capture("half.npy", Layout(camera="swissspad2-colour"))
    columns = [*range(252), *range(260, 264), *range(256, 260), *range(252, 256), *range(264, 496)]
    assert np.array_equal(colour, stored[0, 2:256, columns].T)
    (grey,) = read_capture("full.npy", Layout(camera="swissspad2-grey"))
    assert np.array_equal(np.delete(grey, 254, 0), stored[0, 2:510, :496]) and not grey[254].any()


def test_a_mask_of_the_active_area_crops_the_planes(jotnet):
    np.save("c.npy", bits := planes(1, 256, 512))
    np.save("mask.npy", mask := RNG(1).random((254, 496)) < 0.03)
    jotnet("reconstruct c.npy --model spad --bad-pixels mask.npy -o out.npy")
    assert np.array_equal(np.load("out.npy"), picture(bits[:, 2:, :496], bad_pixels=mask))
    assert "--camera swissspad2-colour" in jotnet.warnings


def test_a_repeated_option_drops_nothing_in_silence(jotnet):
    np.save("c.npy", planes())
    jotnet("reconstruct c.npy --model spad --planes 4 --planes 8 -o out.npy")
    assert "--planes is given twice" in jotnet.warnings and len(np.load("out.npy")) == 2


def test_an_assumed_model_is_named_and_checked(jotnet):
    np.save("spad.npy", planes(4, 40, 60))
    np.save("jots.npy", simulate(scene(), load_model("lowlight")))
    for name in ("spad", "jots"):
        jotnet(f"reconstruct {name}.npy -o out.npy")
        assert "it is lowlight, whose sensor has 5x5 jots" in jotnet.warnings
        assert ("the bits do not fit this sensor" in jotnet.warnings) == (name == "spad")
