"""The gateware that makes colour from a mosaic."""

import numpy as np
from small_models import SPAD, fixed_model
from small_pyramids import LIKE_COLOUR, LIKE_COLOUR_WITH_WHITE, any_map

from jotnet.hw import plan, repetition
from jotnet.model import Cfa
from jotnet.sim import mutate
from jotnet.sim.checks.regression import judge, runs_of
from jotnet.sim.testbench.devices import Device

STAGES = [
    # Each stage, with a filter, a width, a height and a chip.
    ("start.filters", Cfa.bayer("GBRG"), 1, 1, "ecp5"),
    ("start.filters", Cfa.bayer("BGGR"), 7, 5, "ice40"),
    ("start.filters", any_map(3, 11), 25, 7, "ecp5"),
    ("start.filters", any_map(70, 41), 35, 67, "ecp5"),
    ("fine.r", any_map(4, 4), 5, 3, "ice40"),
    ("fine.c2.g", any_map(4, 4), 5, 3, "ecp5"),
    ("coarse1.c2.g", any_map(4, 4), 9, 9, "ecp5"),
    ("coarse1.own", any_map(4, 4), 9, 9, "ecp5"),
    ("output.x", any_map(4, 4), 3, 2, "ice40"),
]


def behind(cfa):
    return fixed_model(LIKE_COLOUR_WITH_WHITE if cfa.has_white else LIKE_COLOUR, SPAD).with_cfa(cfa)


def test_each_new_stage_at_awkward_sizes():
    runs = []
    for index, (name, cfa, width, height, chip) in enumerate(STAGES):
        model = behind(cfa)
        core = plan(model, width=width, height=height, multipliers=999)
        (stage,) = (stage for stage in core.datapath.stages if stage.name == name)
        runs += runs_of(model, Device(f"case{index}", core, (stage,), chip), 0)
    results = judge(runs, None, False)
    assert [result for result in results if result.fault or not result.numbers] == []


def test_a_masked_core_behind_a_map_is_exact_under_every_pattern_of_stalls(monkeypatch):
    monkeypatch.setattr(repetition, "_STAGE_BITS", 0)
    model = behind(any_map(19, 27))
    mask = np.random.default_rng(0).random((19, 27)) < 0.1
    core = plan(model, width=27, height=19, most_planes=100, bad_pixels=mask, multipliers=999)
    assert "start.u_again" in core.stages
    results = judge(list(runs_of(model, Device.core(core), 0)), None, False)
    assert [(result.fault, result.pixels) for result in results] == [(None, 6 * 19 * 27)] * 4


def test_mutants_of_the_filter_and_its_modulation_are_caught():
    injections = mutate([behind(Cfa.bayer("RGGB"))], only=["start.filters", "fine.c1.g"])
    assert len(injections) >= 10 and [one for one in injections if not one.caught] == []
