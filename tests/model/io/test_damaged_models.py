"""Damaged and hostile model files open rightly, or get a clear error."""

import json
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from damage import add_zeros, damaged
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import capture

from jotnet.model import JotnetError, load_model, reconstruct, save_model
from jotnet.model.io.archive import read_archive, write_archive

FIXTURES = Path(__file__).parents[2] / "fixtures/format-1"
ODD_VALUES = [None, -1, 0, 1, 2, 3, 61, 10**6, 10**30, 1.5, float("nan"), "", "x", True, [], {}]


def assert_gives_the_recorded_pictures(path, form):
    model, bits = load_model(path), np.load(FIXTURES / "capture.npy")
    with np.load(FIXTURES / f"{form}.npz") as recorded:
        assert np.array_equal(reconstruct(bits, model, engine="fixed"), recorded["fixed"])
        np.testing.assert_allclose(reconstruct(bits, model, engine="float"), recorded["float"])


def test_a_model_with_damaged_bytes_is_whole_or_refused(tmp_path):
    content, path = (FIXTURES / "coupled.jotnet").read_bytes(), tmp_path / "m"
    redated = content[:10] + b"\x21\x43" + content[12:]  # the first member's time of day
    for harmless in (content, redated, content + b"\n"):
        path.write_bytes(harmless)
        assert_gives_the_recorded_pictures(path, "coupled")
    save_model(intact := tmp_path / "intact", load_model(FIXTURES / "coupled.jotnet"))

    @given(damaged(content))
    def check(changed):
        path.write_bytes(changed)
        with suppress(JotnetError):
            save_model(path, load_model(path))
            assert path.read_bytes() == intact.read_bytes()

    check()


def places_in(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places_in(node[key])


@pytest.mark.parametrize("form", ["coupled", "independent"])
def test_a_model_with_a_wrong_entry_runs_or_is_refused(form, tmp_path):
    source, path = FIXTURES / f"{form}.jotnet", tmp_path / "m"
    document, arrays = read_archive(source)
    for harmless in ({}, {"calibration": {}}, {"name": "x", "training": {"steps": None}}):
        write_archive(path, document | harmless, arrays)
        assert_gives_the_recorded_pictures(path, form)
    assert load_model(path).name == "x"

    @settings(max_examples=3 * settings().max_examples)
    @given(st.randoms(use_true_random=True))
    def check(random):
        document, arrays = read_archive(source)
        document["calibration"] = {}  # a record, and most of the document
        node, key = random.choice([*places_in(document), *((arrays, name) for name in arrays)])
        if node is arrays:
            old = arrays[key]
            arrays[key] = random.choice([old[:1], old[None], -old, old * 0, old * 2**40, old + 0.5])
        else:
            node[key] = random.choice(ODD_VALUES)
        write_archive(path, document, arrays)
        with suppress(JotnetError):
            json.dumps((model := load_model(path)).describe())
            for engine in ("fixed", "float"):
                picture = reconstruct(capture(model, 3, 4), model, engine=engine)
                assert picture.shape == (3, 4) and np.isfinite(picture).all()

    check()


@pytest.mark.parametrize(
    ("rows", "method", "message"),
    [
        (40, zipfile.ZIP_DEFLATED, "would unpack to 4"),
        (1, zipfile.ZIP_BZIP2, "neither stored nor deflated"),
    ],
)
def test_a_model_that_unpacks_to_far_more_than_its_size(rows, method, message, tmp_path):
    (path := tmp_path / "m").write_bytes((FIXTURES / "coupled.jotnet").read_bytes())
    add_zeros(path, "float/more.npy", (rows, 2**20), method=method)
    with pytest.raises(JotnetError, match=message):
        load_model(path)
