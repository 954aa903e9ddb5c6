"""Positions, channels, gates and slices are never summed, and what is missing is not darkness."""

import json
import pickle
import struct
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

from jotnet.model import JotnetError, Layout
from jotnet.recordings.readers.recording import Recording

SIZE = (6, 8)


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("f").mkdir()


def filled(values):
    return np.asarray(values, np.uint8)[..., None, None] * np.ones(SIZE, np.uint8)


def numbered(*shape):
    return filled(np.arange(np.prod(shape)).reshape(shape))


def read(path, **settings):
    """Give each image's value, as a worker elsewhere reads it, and the notes."""
    with closing(Recording(path, Layout(**settings))) as recording:
        with closing(pickle.loads(pickle.dumps(recording))) as copy:
            images = copy.read(0, copy.shape[0])
        return images[:, 0, 0].tolist(), " | ".join(recording.notes)


def refusal(path, **settings):
    with pytest.raises(JotnetError) as caught:
        read(path, **settings)
    return str(caught.value)


def image_xml(places, channels=1, times=1, extra=""):
    """Each place is a channel, a time, a file's name or None, and a page."""
    text = (
        '<Image ID="Image:0"><Pixels DimensionOrder="XYCZT" Type="uint8" SizeX="8" SizeY="6" '
        f'SizeZ="1" SizeC="{channels}" SizeT="{times}" TimeIncrement="2" TimeIncrementUnit="µs">'
    )
    for channel, time, name, page in places:
        link = f'<UUID FileName="{name}">urn:{name}</UUID>' if name else ""
        text += f'<TiffData FirstC="{channel}" FirstT="{time}" IFD="{page}">{link}</TiffData>'
    return f"{text}</Pixels>{extra}</Image>"


def ome_xml(body, name="none"):
    space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<OME xmlns="{space}" UUID="urn:{name}">{body}</OME>'


def write(path, values, description):
    options = {"metadata": None, "photometric": "minisblack"}
    tifffile.imwrite(path, filled(values), description=description.encode(), **options)


def linked(times=4, companion=False):
    places = [(c, t, f"{'ab'[c]}_{t}.ome.tif", 0) for c in range(2) for t in range(times)]
    body = image_xml(places, 2, times)
    if companion:
        Path("f/all.companion.ome").write_text(ome_xml(body), encoding="utf-8")
        body = '<BinaryOnly MetadataFile="all.companion.ome" UUID="urn:none"/>'
    for channel, time, name, _ in places:
        write(f"f/{name}", 100 * channel + time, ome_xml(body, name))


def test_positions_that_alternate_page_by_page():
    images = [image_xml([(0, t, None, 2 * t + p) for t in range(3)], times=3) for p in range(2)]
    write("c.ome.tif", range(6), ome_xml("".join(images)))
    assert "2 positions, which must not be summed: 0, 1. " in refusal("c.ome.tif")
    assert read("c.ome.tif", position=1) == ([1, 3, 5], "")
    assert "nothing for `position=2`" in refusal("c.ome.tif", position=2)
    assert read("c.ome.tif", axes="THW")[0] == list(range(6))


def test_pages_are_read_in_the_stated_order_and_lost_ones_are_left_out():
    places = [(0, 0, "old.tif", 2), (0, 1, "old.tif", 0), (0, 3, "old.tif", 1)]
    write("c.ome.tif", range(3), ome_xml(image_xml([*places, (0, 4, "old.tif", 3)], times=5)))
    values, notes = read("c.ome.tif")
    assert values == [2, 0, 1] and "2 of the recording's 5 images are missing" in notes


def test_an_ome_image_for_each_plane_is_still_a_series():
    with tifffile.TiffWriter("c.ome.tif") as writer:
        for plane in numbered(3):
            writer.write(plane)
    values, notes = read("c.ome.tif")
    assert values == [0, 1, 2] and "`position=N`" in notes
    assert read("c.ome.tif", position=1) == ([1], "")


@pytest.mark.parametrize(
    "kind", [{"imagej": True}, {"imagej": True, "truncate": True}, {"ome": True}, {}]
)
def test_slices_beside_time_are_positions(kind):
    tifffile.imwrite("c.tif", numbered(3, 2, 2), metadata={"axes": "TZCYX"}, **kind)
    assert "0 (Z slice 0), 1 (Z slice 1)" in refusal("c.tif")
    assert read("c.tif", position=1, channel=1) == ([3, 7, 11], "")


def test_imagejs_order_and_a_run_that_stopped():
    write("c.tif", range(6), "ImageJ=1.54\nimages=6\nchannels=2\nframes=3\norder=tzc\n")
    assert read("c.tif", channel=1) == ([3, 4, 5], "")
    write("c.tif", range(5), "ImageJ=1.54\nimages=8\nchannels=2\nframes=4\n")
    values, notes = read("c.tif", channel=1)
    assert values == [1, 3] and "only 2 of its 4 images" in notes
    write("c.tif", range(5), "ImageJ=1.54\nimages=8\nslices=8\n")
    values, notes = read("c.tif")
    assert values == list(range(5)) and "only 5 of its 8 images" in notes


@pytest.mark.parametrize("in_files", [False, True])
def test_gates_folded_into_time(in_files):
    annotation = (
        '<StructuredAnnotations><XMLAnnotation ID="A" Namespace="openmicroscopy.org/omero/'
        'dimension/modulo"><Value><Modulo><ModuloAlongT Type="lifetime" Start="0" End="1"/>'
        "</Modulo></Value></XMLAnnotation></StructuredAnnotations>"
    )
    places = [(0, t, f"{t}.tif", 0) if in_files else (0, t, None, t) for t in range(6)]
    body = image_xml(places, times=6, extra='<AnnotationRef ID="A"/>') + annotation
    for time in range(6 if in_files else 1):
        write(f"f/{time}.tif", time if in_files else range(6), ome_xml(body, f"{time}.tif"))
    assert "2 gates" in refusal("f")
    assert read("f", gate=1) == ([1, 3, 5], "")


@pytest.mark.parametrize("companion", [False, True])
@pytest.mark.parametrize("path", ["f", "f/*.tif", "f/a_2.ome.tif"])
def test_a_series_of_files_however_it_is_given(path, companion):
    linked(companion=companion)
    assert "0 (a_0.ome.tif), 1 (b_0.ome.tif). Choose one with `channel=N`" in refusal(path)
    values, notes = read(path, channel=1)
    assert values == [100, 101, 102, 103]
    assert "series of 8 files" in notes if path.endswith("ome.tif") else not notes


def test_a_series_of_files_is_tifffiles_and_is_parsed_once(monkeypatch):
    linked()
    expected = tifffile.imread("f/a_0.ome.tif")[:, 1, 0, 0].tolist()
    parsed, parse = [], ElementTree.fromstring
    monkeypatch.setattr(ElementTree, "fromstring", lambda text: parsed.append(1) or parse(text))
    assert read("f", channel=1)[0] == expected and len(parsed) == 1
    with closing(Recording("f", Layout(channel=1))) as recording:
        assert recording.file_of(2) == recording.files[2] == Path("f/b_2.ome.tif")
        assert Path("f/a_3.ome.tif") in recording.inputs
        assert recording.image_seconds == 2e-6
        Path("f/b_3.ome.tif").write_bytes(b"II*\0")
        with pytest.raises(JotnetError, match=r"b_3.*shrank"):
            recording.read(3, 4)


def test_a_pattern_takes_part_of_a_series_and_missing_files_are_named():
    linked()
    assert read("f/b_[12]*") == ([101, 102], "")
    Path("f/b_3.ome.tif").unlink()
    values, notes = read("f", channel=1)
    assert values == [100, 101, 102] and "only 3 of its 4 images" in notes


def test_renamed_files_are_found_by_their_identifiers():
    linked()
    for number, file in enumerate(sorted(Path("f").iterdir(), reverse=True)):
        file.rename(f"f/x{number}.tif")
    assert read("f", channel=0) == ([0, 1, 2, 3], "")


@pytest.mark.parametrize("name", ["../out.tif", "{here}/out.tif", "file://{here}/out.tif"])
def test_a_file_outside_the_folder_is_not_read(name, tmp_path):
    write("out.tif", 9, "")
    places = [(0, 0, "c.tif", 0), (0, 1, name.format(here=tmp_path), 0)]
    write("f/c.tif", 1, ome_xml(image_xml(places, times=2)))
    for path in ("f", "f/c.tif"):
        values, notes = read(path)
        assert values == [1] and "only 1 of its 2 images" in notes


def test_a_huge_declared_size_is_refused():
    write("c.tif", 1, ome_xml(image_xml([(0, 0, None, 0)], times=10**12)))
    assert "the limit is" in refusal("c.tif")


def micromanager_stack(path, places, summary):
    """Each place is a channel, a slice, a frame and a position, and then the image's value."""
    text = json.dumps({"MicroManagerVersion": "2.0", **summary}).encode().ljust(400)
    note = b'{"PixelSizeUm": 0.5}'.ljust(24)
    index_at = 40 + len(text)
    start = index_at + 8 + 20 * len(places)
    data = struct.pack(
        "<2sH9I", b"II", 42, start, 54773648, index_at, 0, 0, 0, 0, 2355492, len(text)
    )
    data += text + struct.pack("<II", 3453623, len(places))
    stride = 162 + 48 + len(note)
    for number, place in enumerate(places):
        data += struct.pack("<5I", *place[:4], start + number * stride)
    for number, place in enumerate(places):
        pixels = start + number * stride + 162
        tags = {254: 0, 256: 8, 257: 6, 258: 8, 259: 1, 262: 1, 273: pixels, 274: 1, 277: 1}
        tags |= {278: 6, 279: 48, 296: 1}
        data += struct.pack("<H", 13)
        data += b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
        data += struct.pack("<HHII", 51123, 2, len(note), pixels + 48)
        data += struct.pack("<I", start + (number + 1) * stride if number + 1 < len(places) else 0)
        data += filled(place[4]).tobytes() + note
    Path(path).write_bytes(data)


@pytest.mark.parametrize("path", ["f", "f/run_MMStack_Pos0.ome.tif"])
def test_a_micromanager_stack_that_stopped_early(path):
    summary = {"Frames": 5, "Positions": 2, "Channels": 2, "Interval_ms": 20}
    for p in range(2):
        places = [(c, 0, t, p, 100 * p + 10 * c + t) for t in range(3) for c in range(2)]
        micromanager_stack(f"f/run_MMStack_Pos{p}.ome.tif", places, summary)
    assert "2 positions" in refusal(path)
    values, notes = read(path, position=1, channel=1)
    assert values == [110, 111, 112] and "only 3 of its 5 images" in notes
    with closing(Recording(path, Layout(position=0, channel=0))) as recording:
        assert (recording.image_seconds, recording.pixel_size) == (0.02, (0.5, 0.5))


def folder(name, times=3, views=2, **options):
    for time, view in np.ndindex(times, views):
        path = Path("f", name.format(t=time, v=view, word=("Cy5", "GFP")[view % 2]))
        path.parent.mkdir(exist_ok=True)
        Image.fromarray(filled(10 * view + time)).save(path, **options)


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("IMG{t:05}-{v:04}.png", "gate"),
        ("gate{v}/{t}.png", "gate"),
        ("img_channel{v:03}_position000_time{t:09}_z000.tif", "channel"),
        ("img_channel000_position000_time{t:09}_z{v:03}.tif", "position"),
        ("{word}/img_channel000_position{v:03}_time{t:09}_z000.tif", "position"),
        ("img_{t:09}_{word}_000.tif", "channel"),
        ("Pos{v}/img_{t:09}_Default_000.tif", "position"),
        ("runCh{v}_{t}.tif", "channel"),
        ("cell_s{v}_t{t}.tif", "position"),
    ],
)
def test_views_in_the_files_names(name, setting):
    folder(name)
    assert f"Choose one with `{setting}=N`" in refusal("f")
    assert read("f", **{setting: 1}) == ([10, 11, 12], "")


def test_a_spad512s_own_count_of_gates():
    text = PngImagePlugin.PngInfo()
    text.add_text("Gate steps", "2")
    folder("scan{t}_{v}.png", pnginfo=text)
    assert "2 gates" in refusal("f")
    Path("f/scan2_1.png").unlink()
    values, notes = read("f", gate=1)
    assert values == [10, 11] and "gate 1 has 2, and another gate has 3" in notes


@pytest.mark.parametrize("name", ["{v}/x{t}.png", "part{v}_{t}.png", "x{v}_frame{t}.png"])
def test_a_series_numbered_in_two_parts(name):
    folder(name)
    assert read("f") == ([0, 1, 2, 10, 11, 12], "")
    assert "`gate=1` has no effect" in read("f", gate=1)[1]


def test_two_numbers_that_no_word_explains():
    folder("x_{t}_{v}.png")
    values, notes = read("f")
    assert values == [0, 10, 1, 11, 2, 12] and "`gate=N`" in notes
    assert read("f", gate=1) == ([10, 11, 12], "")


@pytest.mark.parametrize("dtype", [bool, np.uint8])
def test_white_is_zero(dtype):
    plane = np.eye(*SIZE).astype(dtype)
    Image.fromarray(plane).save("c.tif", tiffinfo={262: 0})
    with closing(Recording("c.tif")) as recording:
        assert np.array_equal(recording.read(0, 1)[0], plane)
        assert "WhiteIsZero" in recording.notes[0]


def test_imagejs_units():
    metadata = {"axes": "TYX", "finterval": 5, "tunit": "ms", "unit": "nm"}
    tifffile.imwrite("c.tif", numbered(2), imagej=True, resolution=(0.01, 0.005), metadata=metadata)
    with closing(Recording("c.tif")) as recording:
        assert recording.image_seconds == pytest.approx(0.005)
        assert recording.pixel_size == pytest.approx((0.2, 0.1))
