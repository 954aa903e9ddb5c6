"""The gateware of the pyramid form, whose scales run at different rates."""

from dataclasses import replace

import numpy as np
from small_models import SPAD, fixed_model
from small_pyramids import LIKE_BEST, LIKE_FAST

from jotnet.hw import plan, repetition
from jotnet.hw.stages import foldings_of
from jotnet.sim import mutate
from jotnet.sim.checks.regression import judge, runs_of
from jotnet.sim.testbench.compare import find_mismatch
from jotnet.sim.testbench.devices import Device
from jotnet.sim.testbench.runner import Run, simulate_runs

STAGES = [
    # Each stage, with a width, a height, the pixels a cycle and a chip.
    ("start.u1", 1, 1, 1, "ecp5"),
    ("start.u1", 131, 3, 1, "ice40"),
    ("start.u1", 7, 4, 2, "ecp5"),
    ("start.u1", 5, 3, 4, "ecp5"),
    ("start.u1", 11, 2, 4, "ice40"),
    ("fine.base0", 1, 1, 1, "ecp5"),
    ("fine.base0", 38, 12, 1, "ice40"),
    ("fine.base0", 7, 2, 2, "ecp5"),
    ("fine.base0", 8, 3, 2, "ecp5"),
    ("fine.base0", 10, 11, 4, "ecp5"),
    ("fine.base0", 5, 4, 4, "ice40"),
    ("coarse1.level", 27, 47, 1, "ice40"),
    ("fine.level", 1, 1, 1, "ecp5"),
    ("fine.handed", 21, 19, 1, "ecp5"),
    ("fine.near", 1, 1, 1, "ecp5"),
    ("fine.near", 9, 5, 1, "ice40"),
    ("fine.W_turn", 5, 3, 1, "ecp5"),
    ("output.D_turn", 5, 3, 1, "ice40"),
]


def test_the_widest_folding_of_each_stage_at_awkward_sizes():
    model = fixed_model(LIKE_FAST, SPAD)
    runs = []
    for index, (name, width, height, pixels, chip) in enumerate(STAGES):
        core = plan(model, width=width, height=height, pixels_per_cycle=pixels, multipliers=999)
        (stage,) = (stage for stage in core.datapath.stages if stage.name == name)
        *_, widest = foldings_of(stage, core.frame)
        core = replace(core, stages={**core.stages, name: widest})
        runs += runs_of(model, Device(f"case{index}", core, (stage,), chip), 0)
    results = judge(runs, None, False)
    assert [result for result in results if result.fault or not result.numbers] == []


def steady_cycles(model, core, frames):
    """Check a core under every pattern of stalls, and give its cycles a frame with none."""
    device = Device.core(core)
    runs = list(runs_of(model, device, 0))
    sources = {
        name: np.resize(values, (frames, *values.shape[1:]))
        for name, values in runs[0].sources.items()
    }
    runs.append(Run(device, sources))
    logs = simulate_runs(runs)
    assert [find_mismatch(run, log) for run, log in zip(runs, logs, strict=True)] == [None] * 5
    return np.diff(logs[-1][device.output.name].frame_ends)[frames // 2 :].mean()


def test_a_picture_so_small_that_several_frames_with_different_planes_are_under_way():
    model = fixed_model(LIKE_BEST, SPAD)
    core = plan(model, width=11, height=7, multipliers=80)
    assert core.latency(core.datapath.stages) > 4 * core.cycles_per_frame
    assert 1 <= steady_cycles(model, core, frames=40) / core.cycles_per_frame < 1.02


def test_a_masked_core_whose_counts_wait_for_the_coarse_scale_keeps_its_rate(monkeypatch):
    monkeypatch.setattr(repetition, "_STAGE_BITS", 0)
    model = fixed_model(LIKE_FAST, SPAD)
    mask = np.random.default_rng(0).random((67, 45)) < 0.2
    core = plan(model, width=45, height=67, most_planes=100, bad_pixels=mask, pixels_per_cycle=2)
    assert "start.u_again" in core.stages
    assert 1 <= steady_cycles(model, core, frames=8) / core.cycles_per_frame < 1.02


def test_mutants_of_the_enlargement_are_caught():
    injections = mutate([fixed_model(LIKE_FAST, SPAD)], only=["fine.base0"])
    assert len(injections) >= 10 and [one for one in injections if not one.caught] == []
