"""The gateware that finds motion and warps the history."""

import numpy as np
import pytest
from small_models import SPAD, fixed_model
from small_pyramids import LIKE_MOTION

from jotnet.hw import plan
from jotnet.model import JotnetError
from jotnet.model.io.pictures import demo_picture
from jotnet.model.physics.shake import shaken_path, views
from jotnet.sim import mutate
from jotnet.sim.checks.regression import judge, runs_of
from jotnet.sim.testbench.compare import find_mismatch
from jotnet.sim.testbench.devices import Device
from jotnet.sim.testbench.runner import Run, simulate_runs

STAGES = [
    # Each stage, with a width, a height and a chip.
    ("flow1.moments_column", 1, 1, "ecp5"),
    ("flow2.warp_y_window", 13, 5, "ice40"),
    ("warp.mean_y_window", 67, 13, "ecp5"),
    ("warp.mean_x_window", 3, 2, "ecp5"),
    ("warp.frames_y_window", 8, 3, "ice40"),
    ("warp.frames_x_window", 23, 2, "ice40"),
    ("warp.mean_x", 9, 7, "ecp5"),
    ("warp.frames_y", 9, 7, "ice40"),
    ("flow1.moments", 1, 1, "ecp5"),
    ("flow1.moments", 131, 19, "portable"),
    ("flow3.moments", 17, 35, "ecp5"),
    ("flow1.step_y", 40, 20, "ice40"),
    ("flow3.step_x", 40, 20, "ecp5"),
    ("choice.apart", 5, 3, "ecp5"),
]


def test_each_new_stage_at_awkward_sizes():
    model = fixed_model(LIKE_MOTION, SPAD)
    runs = []
    for index, (name, width, height, chip) in enumerate(STAGES):
        core = plan(model, width=width, height=height, multipliers=999)
        (stage,) = (stage for stage in core.datapath.stages if stage.name == name)
        runs += runs_of(model, Device(f"case{index}", core, (stage,), chip), 0)
    results = judge(runs, None, False)
    assert [result for result in results if result.fault or not result.numbers] == []


def test_a_core_follows_a_moving_scene_exactly_under_stalls_and_keeps_its_rate():
    model = fixed_model(LIKE_MOTION, SPAD)
    core = plan(model, width=43, height=37, multipliers=300)
    rng = np.random.default_rng(0)
    scenes = views(demo_picture()[:300, 100:400], shaken_path(2, 12, rng), (37, 43))
    planes = np.resize([200, 64, 255], len(scenes))
    counts = rng.binomial(planes[:, None, None], -np.expm1(-scenes))[..., None]
    states = [state for _, state in core.datapath.follow(counts, core.frame, planes)]
    sources = {
        "counts": counts,
        "plane_count": planes.reshape(-1, 1, 1, 1),
        "history": np.stack([0 * states[0], *states[:-1]])[..., None],
    }
    signals = dict(core.datapath.trace(counts[-1], None, planes[-1], states[-2]))
    assert np.abs(signals["warp.x0"]).mean() > 32 and signals["choice.step"].any()

    device = Device.core(core)
    runs = [Run(device, sources, idle=True, stall=True), Run(device, sources)]
    logs = simulate_runs(runs)
    assert [find_mismatch(run, log) for run, log in zip(runs, logs, strict=True)] == [None] * 2
    cycles = np.diff(logs[-1][device.output.name].frame_ends)[2:6].mean()
    assert cycles / core.cycles_per_frame < 1.02


def test_a_core_takes_one_pixel_a_cycle():
    with pytest.raises(JotnetError, match="at most 1 pixel a cycle"):
        plan(fixed_model(LIKE_MOTION, SPAD), width=32, height=32, pixels_per_cycle=2)


def test_mutants_of_the_interpolation_are_caught():
    injections = mutate([fixed_model(LIKE_MOTION, SPAD)], only=["warp.mean_x"])
    assert len(injections) >= 8 and [one for one in injections if not one.caught] == []
