from dataclasses import replace

import numpy as np
import pytest
from small_models import COUPLED, INDEPENDENT, SENSOR, fixed_model

from jotnet.model import Widths, load_model, shipped_models
from jotnet.model.compiled import program
from jotnet.model.compiled.counting import count_packed_bits
from jotnet.model.compiled.program import Program
from jotnet.model.fixed.datapath import run_stages
from jotnet.model.fixed.front_end import with_bad_pixels

OTHERS = {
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
                assert np.array_equal(found, expected[wire.name][..., 0])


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


@pytest.mark.parametrize("shape", [(2, 32), (5, 13)])
@pytest.mark.parametrize("batches", [[1], [15, 16, 0, 1], [255, 1], [700, 14, 300]])
def test_packed_planes_are_counted_as_unpacked_ones_are(shape, batches):
    planes = np.random.default_rng(2).integers(256, size=(sum(batches), *shape), dtype=np.uint8)
    planes[:, 0] = 255  # which fills every counter
    expected = np.unpackbits(planes[:, None], axis=1, bitorder="little").sum(axis=0)
    assert np.array_equal(
        count_packed_bits(np.split(planes, np.cumsum(batches)[:-1]), shape), expected
    )
