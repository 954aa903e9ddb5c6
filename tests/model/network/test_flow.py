"""Finding and following motion: the float operations, and the integer stages beside them."""

import numpy as np
import pytest
from scipy import ndimage
from small_models import SPAD, fixed_model
from small_pyramids import LIKE_MOTION

from jotnet.model.compiled import program
from jotnet.model.compiled.program import Program
from jotnet.model.fixed.datapath import run_stages
from jotnet.model.fixed.stages import Solve
from jotnet.model.io.pictures import demo_picture
from jotnet.model.network import flow
from jotnet.model.network.mlnet import advance

SCENE = demo_picture()[60:220, 150:310]


def shifted_counts(shift, planes, rng):
    rates = 0.5 * ndimage.shift(SCENE, shift, mode="mirror").clip(0, 1)
    return rng.binomial(planes, -np.expm1(-rates))[..., None]


@pytest.mark.parametrize("axis", [0, 1])
def test_a_warp_reads_a_wave_between_its_pixels(axis):
    places = np.indices((60, 60))[axis][..., None]
    field = np.linspace(-8, 7.9, 60)[:, None, None] + 0 * places
    moved = flow.warped(np.sin(places / 2), field, axis, 0, flow.LANCZOS)
    assert np.abs(moved - np.sin((places + field) / 2))[12:-12, 12:-12].max() < 0.02


def test_what_comes_in_from_beyond_an_edge_has_no_history():
    frames = flow.warped(np.ones((1, 6, 1)), np.full((1, 6, 1), 2.25), 1, 0, flow.LINEAR)
    assert frames.ravel().tolist() == [1, 1, 1, 0.75, 0, 0]


@pytest.mark.parametrize("shift", [(0, 0), (0.4, -1.3), (-4, 4), (5.5, 0)])
def test_float_and_fixed_point_find_a_shift_from_the_counts(shift):
    model = fixed_model(LIKE_MOTION, SPAD)
    rng = np.random.default_rng(0)
    first, second = (shifted_counts(one, 256, rng) for one in ((0, 0), shift))
    _, history = advance(model.network, first, 256, None)
    in_float = {}
    advance(model.network, second, 256, history, probe=in_float.setdefault)
    state = dict(model.datapath.trace(first, planes=256))["mean.state"][..., 0]
    in_fixed = dict(model.datapath.trace(second, planes=256, history=state))
    for name, moved in zip(("warp.y0", "warp.x0"), shift, strict=True):
        fixed = model.datapath.formats[name].real(in_fixed[name])
        assert np.median(np.abs(in_float[name] + moved)) < 0.1
        assert np.median(np.abs(fixed - in_float[name])) < 0.04


def test_the_divider_gives_the_truncated_quotient_and_saturates():
    datapath = fixed_model(LIKE_MOTION, SPAD).datapath
    for stage in (stage for stage in datapath.stages if isinstance(stage, Solve)):
        (sums,) = stage.directed(datapath.frame(1, 1), 1, 1, np.random.default_rng(0))
        sums = sums.clip(stage.inputs[0].format.low, stage.inputs[0].format.high)
        top, bottom = flow.cramer(list(sums.T.astype(object)), stage.axis, stage.damping)
        size = np.minimum(512 * abs(top) // (np.maximum(bottom, 1) << stage.shift), 511)
        assert stage.run(None, sums).ravel().tolist() == (np.sign(top) * size).tolist()
        assert len(set(size)) > 100 and 511 in size


def test_the_compiled_program_equals_the_stages_at_any_size_and_in_bands(monkeypatch):
    monkeypatch.setattr(program, "_FEWEST_ROWS", 30)
    monkeypatch.setattr(program, "_BAND_SAMPLES", 2000)
    datapath = fixed_model(LIKE_MOTION, SPAD).datapath
    compiled = Program(datapath)
    rng = np.random.default_rng(1)
    for height, width in [(1, 1), (3, 37), (33, 2), (150, 137)]:
        first, second = (shifted_counts(one, 64, rng)[:height, :width] for one in (0, (2.5, -3)))
        state = dict(datapath.trace(first, planes=64))["mean.state"][..., 0]
        for history in (state, rng.integers(2**32, size=state.shape)):
            sources = datapath.inputs(second, 64, history)
            expected = dict(run_stages(datapath.stages, datapath.frame(height, width), sources))
            for wire, found in zip(datapath.sinks, compiled.run(sources), strict=True):
                assert np.array_equal(found, expected[wire.name][..., 0])
