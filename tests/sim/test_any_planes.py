"""The gateware of the stabilized form, whose number of planes is a run-time setting."""

from dataclasses import replace

import numpy as np
import pytest
from small_models import SPAD, STABILIZED, fixed_model

from jotnet.hw import Core, plan
from jotnet.hw.stages import component_for
from jotnet.model import JotnetError, Widths, load_model
from jotnet.model.engines.cpu import FIXED
from jotnet.model.engines.samples import photograph_counts
from jotnet.sim import mutate, verify
from jotnet.sim.checks.regression import judge, runs_of
from jotnet.sim.engine import run_core
from jotnet.sim.testbench.devices import Device

SMALL = replace(STABILIZED, layers=1)


def test_spad_is_exact_when_the_planes_change_between_frames():
    model, planes, rng = load_model("spad"), [1, 37, 4095, 1], np.random.default_rng(0)
    core = plan(model, width=21, height=18, multipliers=60, most_planes=4095)
    assert len(Core(core).planes.payload[0]) == len(Core(core).i.payload[0]) == 12
    counts = np.stack([photograph_counts(model.with_planes(k), core.frame, rng) for k in planes])
    pixels = core.datapath.output.format.real(run_core(core, counts, planes=planes).pixels)
    for frame, picture, k in zip(counts, pixels, planes, strict=True):
        assert np.array_equal(picture, FIXED.run(frame[None], model.with_planes(k))[0])


def test_each_new_stage_and_a_masked_core_that_sums_bit_planes(tmp_path):
    stages = "start.constants start.u wide.mean2 start.size start.near layer1.b layer1.z output.x"
    only = [*stages.split(), "counts-masked", "frames-portable"]
    regression = verify(fixed_model(SMALL, SPAD), width=19, height=9, only=only, output=tmp_path)
    assert [r for r in regression.results if r.fault or not r.numbers] == []
    assert {result.bench for result in regression.results} == set(only)


def test_narrow_formats_several_lanes_and_a_frame_smaller_than_the_wide_view():
    model = fixed_model(replace(SMALL, patch=2, stride=1), SPAD, Widths(9, 6, 12))
    core = plan(model, width=3, height=1)
    widest = {s.name: [*component_for(s).choices(s, core.frame)][-1] for s in core.datapath.stages}
    device = Device.core(replace(core, stages=widest))
    assert device.plan.stages["layer1.z"].lanes_out == 4
    assert [r.fault for r in judge(list(runs_of(model, device, 0)), None, False)] == [None] * 4


def test_mutants_of_the_wide_view_are_caught():
    injections = mutate([fixed_model(SMALL, SPAD)], only=["wide.mean2"])
    assert len(injections) >= 8 and [one for one in injections if not one.caught] == []


def test_a_model_with_a_fixed_number_of_planes_takes_no_other():
    with pytest.raises(JotnetError, match="takes 16 planes a frame, not 64"):
        plan(load_model("spad-16"), width=8, height=8, most_planes=64)
