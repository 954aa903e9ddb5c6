import platform
from dataclasses import replace

import llvmlite.binding as llvm
import numpy as np
import pytest
from small_models import COUPLED, INDEPENDENT, SENSOR, fixed_model
from small_pyramids import any_map

from jotnet.model import Widths, load_model, shipped_models
from jotnet.model.compiled import machine, program
from jotnet.model.compiled.program import Program
from jotnet.model.fixed.datapath import run_stages
from jotnet.model.fixed.front_end import with_bad_pixels
from jotnet.model.support.arrays import as_picture

OTHERS = {
    "behind a map": lambda: load_model("spad-colour").with_cfa(any_map(19, 30)),
    "narrow": lambda: fixed_model(COUPLED, SENSOR, Widths(7, 4, 5, 6, 3)),
    "widest": lambda: fixed_model(COUPLED, SENSOR, Widths(18, 18, 32, 14, 12)),
    "averaged by ninths": lambda: fixed_model(replace(INDEPENDENT, stride=1, layers=1)),
}


@pytest.mark.parametrize("name", [*shipped_models(), *OTHERS])
def test_the_compiled_program_equals_the_stages(name):
    model, rng = OTHERS.get(name, lambda: load_model(name))(), np.random.default_rng(0)
    datapath, readings = model.datapath, model.network.groups.readings
    shape, high = (19, 30, len(readings)), datapath.source.format.high
    masked = with_bad_pixels(datapath, rng.random(shape[:2]) < 0.1)
    likely = rng.binomial(readings, rng.random((19, 30, 1)), shape)
    extremes = np.broadcast_to(rng.choice([0, high], (19, 30, 1)), shape)
    planes = model.sensor.frames if model.any_planes else None
    history = rng.integers(2**32, size=shape[:2])
    for path in (datapath, masked):
        compiled = Program(path)
        for counts in (likely, extremes, rng.integers(high + 1, size=shape)):
            sources = path.inputs(counts, planes, history)
            expected = dict(run_stages(path.stages, path.frame(*shape[:2]), sources))
            for wire, found in zip(path.sinks, compiled.run(sources), strict=True):
                assert np.array_equal(found, as_picture(expected[wire.name]))


@pytest.mark.parametrize("name", ["quality", "spad-video"])
def test_bands_give_the_same_integers_on_any_number_of_cores(name, monkeypatch):
    datapath, rng = load_model(name).datapath, np.random.default_rng(1)
    counts = rng.integers(9, size=(150, 21, datapath.source.length))
    sources = datapath.inputs(counts, 16, rng.integers(2**32, size=(150, 21)))
    whole = (compiled := Program(datapath)).run(sources)
    for setting, value in {"_FEWEST_ROWS": 1, "_FEWEST_PIXELS": 1, "free_cores": lambda: 7}.items():
        monkeypatch.setattr(program, setting, value)
    assert len(program._bands(datapath.frame(150, 21), counts.size)) == 7
    assert np.array_equal(compiled.run(sources), whole)


def assert_equals_the_stages(compiled, counts, planes):
    datapath = compiled.datapath
    (found,) = compiled.run(datapath.inputs(counts, planes))
    assert np.array_equal(found, datapath.run(counts, planes=planes))


@pytest.mark.parametrize("name", ["spad-fast", "spad-best"])
def test_a_pyramid_is_exact_at_sizes_that_its_scales_do_not_divide(name):
    compiled = Program(load_model(name).datapath)
    rng = np.random.default_rng(2)
    for size in [(1, 1), (2, 3), (1, 67), (35, 2), (17, 32), (9, 129)]:
        assert_equals_the_stages(compiled, rng.binomial(64, rng.random((*size, 1))), 64)


@pytest.mark.parametrize("name", ["spad-fast", "spad-best"])
def test_a_pyramid_is_exact_in_bands(name, monkeypatch):
    monkeypatch.setattr(program, "_FEWEST_ROWS", 1)
    monkeypatch.setattr(program, "_BAND_SAMPLES", 700)
    datapath = load_model(name).datapath
    counts = np.random.default_rng(3).binomial(64, np.linspace(0, 1, 301 * 9).reshape(301, 9, 1))
    assert len(program._bands(datapath.frame(301, 9), counts.size)) >= 4
    assert_equals_the_stages(Program(datapath), counts, 64)


def test_a_pyramids_bands_redo_little_and_take_the_same_memory_in_a_higher_frame():
    datapath = load_model("spad-fast").datapath
    compiled = Program(datapath)
    band = compiled._schedule(datapath.frame(3072, 64), range(1024, 2048))
    whole = compiled._schedule(datapath.frame(1024, 64), range(1024))
    in_higher = compiled._schedule(datapath.frame(30720, 64), range(1024, 2048))
    assert len(band.steps) < 1.15 * len(whole.steps)
    assert in_higher.size == band.size


def test_bad_pixels_in_the_first_column_take_the_one_above_or_zero():
    rng = np.random.default_rng(6)
    mask = rng.random((9, 14)) < 0.3
    mask[[0, 1, 4, 5], :2] = True
    compiled = Program(with_bad_pixels(load_model("spad-fast").datapath, mask))
    assert_equals_the_stages(compiled, rng.integers(1, 64, (9, 14, 1)), 64)


def test_remembered_results_are_not_used_for_another_number_of_planes():
    compiled = Program(load_model("spad-fast").datapath)
    counts = np.random.default_rng(4).integers(20, size=(12, 20, 1))
    for planes in (20, 21, 20, 1, 65535, 300, 301, 20):
        assert_equals_the_stages(compiled, counts, planes)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names an x86 CPU")
def test_a_cpu_with_no_wide_vectors_gives_the_same_integers(monkeypatch):
    monkeypatch.setattr(llvm, "get_host_cpu_name", lambda: "x86-64")
    monkeypatch.setattr(llvm, "get_host_cpu_features", llvm.FeatureMap)
    monkeypatch.setattr(program, "compiled", machine._load)
    rng = np.random.default_rng(5)
    counts = rng.binomial(64, rng.random((19, 30, 1)))
    assert_equals_the_stages(Program(load_model("spad-fast").datapath), counts, 64)
