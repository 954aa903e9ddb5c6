"""Cores whose multipliers are in logic."""

from dataclasses import replace

import numpy as np
from small_models import SMALLEST, SPAD, STABILIZED, fixed_model

from jotnet.hw import plan
from jotnet.model.engines.samples import photograph_counts
from jotnet.sim import mutate
from jotnet.sim.checks.regression import judge, runs_of
from jotnet.sim.engine import run_core
from jotnet.sim.testbench.devices import Device

SMALL = replace(STABILIZED, patch=2, atoms=2, layers=1)


def test_a_core_with_no_multiplier_of_the_chips_is_exact_and_as_fast_as_planned():
    model = fixed_model(SMALL, SPAD)
    core = plan(model, width=20, height=40, multipliers=0)
    assert core.multipliers == 0
    counts = photograph_counts(model, core.frame, np.random.default_rng(0))
    output = run_core(core, np.stack([counts] * 3), planes=model.sensor.frames)
    assert np.array_equal(output.pixels[2], model.datapath.run(counts, planes=model.sensor.frames))
    assert np.diff(output.frame_ends).max() < 2 * core.cycles_per_frame


def test_they_stand_still_under_a_global_stall_and_serve_several_pixels_a_cycle():
    model = fixed_model(SMALLEST, SPAD)
    narrow = plan(model, width=5, height=4, multipliers=0)
    wide = plan(model, width=5, height=4, multipliers=0, pixels_per_cycle=2)
    devices = [Device.core(narrow, "global_stall", "ice40"), Device.core(wide, "wide")]
    results = judge([run for one in devices for run in runs_of(model, one, 0)], None, False)
    assert [(result.fault, result.pixels > 0) for result in results] == [(None, True)] * 8


def test_their_mutants_are_caught():
    injections = mutate([fixed_model(SMALLEST, SPAD)], only=["output.D-in-logic"])
    assert len(injections) == 5
    assert [one for one in injections if not one.caught] == []
