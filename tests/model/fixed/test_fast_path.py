from dataclasses import replace

import numpy as np
import pytest
from small_models import COUPLED, INDEPENDENT, SENSOR, fixed_model

from jotnet.model import Widths, load_model, shipped_models
from jotnet.model.fixed.fast_path import run_fast
from jotnet.model.fixed.front_end import with_bad_pixels

OTHERS = {
    "narrow": lambda: fixed_model(COUPLED, SENSOR, Widths(7, 4, 5, 6, 3)),
    "widest": lambda: fixed_model(COUPLED, SENSOR, Widths(18, 18, 32, 14, 12)),
    "averaged by ninths": lambda: fixed_model(replace(INDEPENDENT, stride=1, layers=1)),
}


@pytest.mark.parametrize("name", [*shipped_models(), *OTHERS])
def test_the_fast_path_equals_the_stages(name):
    model, rng = OTHERS.get(name, lambda: load_model(name))(), np.random.default_rng(0)
    datapath, readings = model.datapath, model.network.groups.readings
    shape, high = (19, 30, len(readings)), datapath.source.format.high
    masked = with_bad_pixels(datapath, rng.random(shape[:2]) < 0.1)
    likely = rng.binomial(readings, rng.random((19, 30, 1)), shape)
    extremes = np.broadcast_to(rng.choice([0, high], (19, 30, 1)), shape)
    planes = model.sensor.frames if model.any_planes else None
    for counts in (likely, extremes, rng.integers(high + 1, size=shape)):
        for path in (datapath, masked):
            assert np.array_equal(run_fast(path, counts, planes), path.run(counts, planes=planes))
