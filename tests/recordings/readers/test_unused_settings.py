"""A setting of the layout that has no effect on a capture gets a warning."""

import json
from contextlib import closing

import numpy as np
import pytest
import tifffile
import zarr

from jotnet.model import Layout
from jotnet.recordings.readers.recording import Recording

COLOUR = np.random.default_rng(0).integers(0, 2, (6, 8, 8, 3), np.uint8)
GREY = COLOUR[..., 0]


@pytest.mark.parametrize(
    ("name", "settings", "unused"),
    [
        ("grey.npy", {"channel": 7}, ["`channel=7`"]),
        ("colour.npy", {"channel": 2}, []),
        ("grey.npy", {"dataset": "bits"}, ["`dataset=`"]),
        ("grey.tif", {"dataset": "bits"}, ["`dataset=`"]),
        ("grey.zarr", {"dataset": "bits"}, ["`dataset=`"]),
        ("grey.npz", {"dataset": "bits"}, []),
        ("grey.npy", {"counts": True, "summed": 4}, ["`counts=True`"]),
        ("grey.npy", {"counts": True}, []),
        ("scene", {"format": "packed", "axes": "HWT"}, ["`format=`", "`axes=`"]),
        ("scene", {"dataset": "bits"}, ["`dataset=`"]),
        ("scene", {}, []),
    ],
)
def test_a_setting_with_no_effect_gets_a_warning(tmp_path, name, settings, unused):
    np.save(tmp_path / "grey.npy", GREY)
    np.save(tmp_path / "colour.npy", COLOUR)
    np.savez(tmp_path / "grey.npz", bits=GREY)
    tifffile.imwrite(tmp_path / "grey.tif", GREY)
    zarr.create_array(tmp_path / "grey.zarr", data=GREY)
    (tmp_path / "scene").mkdir()
    np.save(tmp_path / "scene/frames.npy", COLOUR)
    (tmp_path / "scene/transforms.json").write_text(json.dumps({"h": 8, "w": 8, "c": 3}))

    with closing(Recording(tmp_path / name, Layout(**settings))) as recording:
        assert [note.partition(" has no effect")[0] for note in recording.notes] == unused
