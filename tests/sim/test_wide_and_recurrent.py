"""Several pixels a cycle, and a state that goes round, under every pattern of stalls."""

from dataclasses import replace

import numpy as np
import pytest
from small_models import ADAPTIVE, COUPLED, RECURRENT, SENSOR, SPAD, fixed_model

from jotnet import model as cpu
from jotnet import sim
from jotnet.hw import plan
from jotnet.hw.planning import TooSlow
from jotnet.model import Architecture, load_model
from jotnet.sim.checks.regression import judge, runs_of
from jotnet.sim.engine import RTL, run_core
from jotnet.sim.testbench.devices import Device

CASES = {
    "a column that is no power of two": (replace(ADAPTIVE, patch=6, stride=3, layers=0), SENSOR, 2),
    "gradients in several beats": (replace(COUPLED, patch=4, layers=1), SENSOR, 4),
    "bit-planes, and patches that only touch": (Architecture(2, 2, 2, 1), SPAD, 4),
}


@pytest.mark.parametrize("case", CASES)
def test_masked_cores_of_several_pixels_a_cycle_match_at_a_width_that_they_do_not_divide(case):
    *shape, pixels = CASES[case]
    model, mask = fixed_model(*shape), np.random.default_rng(0).random((7, 19)) < 0.3
    ways = {"bad_pixels": mask, "planes": shape[1] is SPAD, "multipliers": 12 + 70 * (pixels == 2)}
    core = plan(model, width=19, height=7, pixels_per_cycle=pixels, **ways)
    results = judge(list(runs_of(model, Device.core(core), 0)), None, False)
    assert [(r.fault, r.pixels) for r in results] == [(None, 6 * 19 * 7)] * 4


def test_the_planner_takes_the_fewest_pixels_a_cycle_that_reach_the_rate():
    size = {"width": 3840, "height": 2160, "clock_mhz": 127.1, "multipliers": 240}
    cores = [plan(load_model("uhd"), fps=fps, **size) for fps in (15, 30, 60)]
    assert [(c.pixels_per_cycle, c.multipliers) for c in cores] == [(1, 61), (2, 120), (4, 240)]
    with pytest.raises(TooSlow, match="can reach 60"):
        plan(load_model("uhd"), fps=70, **size)


def test_four_pixels_a_cycle_is_also_the_simulated_rate():
    model = fixed_model(replace(ADAPTIVE, atoms=2, layers=0))
    core = plan(model, width=512, height=24, pixels_per_cycle=4)
    counts = np.random.default_rng(0).integers(13, size=(3, 24, 512, 1))
    output = run_core(core, counts)
    assert np.array_equal(output.pixels[2], model.datapath.run(counts[2]))
    assert output.cycles_per_pixel < 0.29


def test_a_recurrent_core_matches_with_any_history_and_with_its_own():
    """The first gets histories of zeros between others, and stalls on all its streams."""
    model = fixed_model(RECURRENT, SPAD)
    core = Device.core(plan(model, width=11, height=9, multipliers=60))
    for device in (core, replace(core, looped=True)):
        results = judge(list(runs_of(model, device, 0)), None, False)
        assert [(r.fault, r.pixels) for r in results] == [(None, 6 * 11 * 9)] * 4


def test_the_rtl_engine_carries_its_state_from_chunk_to_chunk(tmp_path, monkeypatch):
    model = fixed_model(RECURRENT, SPAD)
    np.save(capture := tmp_path / "planes.npy", np.random.default_rng(0).random((20, 6, 7)) < 0.3)
    monkeypatch.setattr(type(RTL), "chunk_jots", 2 * 6 * 7)
    sim.reconstruct_file(capture, tmp_path / "rtl.npy", model, planes=4, engine="rtl")
    cpu.reconstruct_file(capture, tmp_path / "fixed.npy", model, planes=4)
    assert np.array_equal(video := np.load(tmp_path / "rtl.npy"), np.load(tmp_path / "fixed.npy"))
    assert not np.array_equal(video[4], cpu.reconstruct(np.load(capture)[16:], model))
