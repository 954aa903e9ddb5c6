"""Cores whose multipliers are in logic."""

import numpy as np
from small_models import SMALLEST, SPAD, fixed_model
from small_pyramids import LIKE_FAST

from jotnet.hw import plan
from jotnet.model.engines.samples import photograph_counts
from jotnet.sim import mutate
from jotnet.sim.checks.regression import judge, runs_of
from jotnet.sim.engine import run_core
from jotnet.sim.testbench.devices import Device


def test_a_pyramid_with_no_multiplier_of_the_chips_is_exact_and_reaches_its_rate():
    model = fixed_model(LIKE_FAST, SPAD)
    cycles = 70_000  # a frame, which is close to the fewest that need no multiplier
    core = plan(model, width=40, height=48, fps=100e6 / cycles, clock_mhz=100, multipliers=0)
    assert core.multipliers == 0
    counts = photograph_counts(model, core.frame, np.random.default_rng(0))
    output = run_core(core, np.stack([counts] * 3), planes=model.sensor.frames)
    assert np.array_equal(output.pixels[2], model.datapath.run(counts, planes=model.sensor.frames))
    assert np.diff(output.frame_ends).max() < cycles


def test_they_stand_still_under_a_global_stall_and_serve_several_pixels_a_cycle():
    model = fixed_model(SMALLEST, SPAD)
    narrow = plan(model, width=5, height=4, multipliers=0)
    wide = plan(model, width=5, height=4, multipliers=0, pixels_per_cycle=2)
    devices = [Device.core(narrow, "global_stall", "ice40"), Device.core(wide, "wide")]
    results = judge([run for one in devices for run in runs_of(model, one, 0)], None, False)
    assert [(result.fault, result.pixels > 0) for result in results] == [(None, True)] * 8


def test_their_mutants_are_caught():
    injections = mutate([fixed_model(SMALLEST, SPAD)], only=["start.W-in-logic"])
    assert len(injections) == 5
    assert [one for one in injections if not one.caught] == []
