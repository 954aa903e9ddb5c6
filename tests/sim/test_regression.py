import re
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pytest
from small_models import COUPLED, INDEPENDENT, SENSOR, SPAD, fixed_model

from jotnet.hw import plan
from jotnet.hw.stages.lookup import Lookup
from jotnet.hw.stages.patches import Patches
from jotnet.model import Architecture, Sensor, Widths
from jotnet.model.engines.samples import core_inputs
from jotnet.sim import verify
from jotnet.sim.checks.mutants import injecting, wrong_entry
from jotnet.sim.checks.regression import judge, runs_of
from jotnet.sim.testbench.compare import find_mismatch
from jotnet.sim.testbench.devices import Device
from jotnet.sim.testbench.runner import Run
from jotnet.sim.testbench.stream_log import StreamLog


def mismatches(model, devices):
    results = judge([run for device in devices for run in runs_of(model, device, 0)], None, False)
    assert all(result.numbers for result in results)
    return [result for result in results if result.fault]


def test_lowlight_matches_in_every_stage_a_layer_and_whole_frames(lowlight, tmp_path):
    results = verify(lowlight, width=13, height=9, output=tmp_path).results
    assert [result for result in results if result.fault or not result.numbers] == []
    assert {result.bench for result in results} > {
        *(stage.name for stage in lowlight.datapath.stages),
        *("output.D-extreme", "layer1.z-extreme", "mask.filled-masked", "layer1"),
        *("frames", "frames-portable", "frames-ice40"),
    }


def test_frames_smaller_than_a_patch_and_lines_in_block_ram(lowlight):
    sizes = [(1, 1), (2, 3), (1, 9), (131, 5)]
    plans = [plan(lowlight, width=w, height=h, multipliers=16) for w, h in sizes]
    devices = [Device.core(one, f"size{index}") for index, one in enumerate(plans)]
    devices.append(Device.core(plans[1], "global_stall", "ice40"))
    assert mismatches(lowlight, devices) == []


@pytest.mark.parametrize(
    ("architecture", "sensor", "widths", "size"),
    [
        (COUPLED, SENSOR, Widths(7, 4, 5, 6, 3), (13, 11)),
        (Architecture(2, 1, 3, 1), Sensor(1, 0, 16, 0.5, ((1,),)), None, (1, 4)),
        (INDEPENDENT, SENSOR, None, (14, 7)),
        (replace(INDEPENDENT, stride=1, layers=1), SENSOR, None, (5, 6)),
    ],
)
def test_other_sensors_networks_and_widths(architecture, sensor, widths, size):
    model = fixed_model(architecture, sensor, widths)
    plans = [plan(model, width=size[0], height=size[1], multipliers=n) for n in (14, 60)]
    devices = [Device.core(plans[0], "narrow", "ice40"), Device.core(plans[1], "wide")]
    assert mismatches(model, devices) == []


def test_a_margin_of_several_strides_and_a_delay_line_too_short_for_it():
    model = fixed_model(Architecture(patch=4, stride=1, atoms=2, layers=1), SPAD)
    right_depth, short = (plan(model, width=70, height=7, multipliers=16) for _ in range(2))
    with patch.object(Patches, "line_latency", lambda stage, frame: frame.grid.stride):
        assert short.ready_at["layer1.z"] < 7  # a plan keeps these times
    runs = [next(runs_of(model, Device.core(core), 0)) for core in (right_depth, short)]
    passed, hung = judge(runs, None, False)
    assert passed.fault is None and hung.fault.startswith("stage layer1.A, frame 0")


def test_short_long_and_unsteady_streams_are_mismatches(lowlight):
    device = Device.core(plan(lowlight, width=3, height=2))
    rng = np.random.default_rng(0)
    counts = core_inputs(lowlight, lowlight.datapath, device.plan.frame, rng)["counts"][:1]
    right = lowlight.datapath.run(counts[0]).ravel()

    def reported(values, withdrawn=()):
        logs = {"output.x": StreamLog(values, [], list(withdrawn))}
        mismatch = find_mismatch(Run(device, {"counts": counts}), logs)
        return mismatch and mismatch.text

    assert reported(right) is None
    assert "pixel (row 1, column 1), element 0: the stream stopped" in reported(right[:4])
    assert "1 samples too many" in reported(np.append(right, 0))
    assert "withdrawn" in reported(right, [2])


def test_a_waveform_holds_only_the_cycles_around_a_late_mismatch(lowlight, tmp_path):
    core = plan(lowlight, width=100, height=100)
    last = core.datapath.stages[-1]
    wrong = partial(injecting, Lookup, wrong_entry("table", (5,), 1))
    device, beat = Device("late", core, (last,), inject=wrong), 14_321
    addresses = np.zeros((2, 100, 100, 1), int)
    addresses.flat[beat] = last.inputs[0].format.low + 5
    (result,) = judge([Run(device, {last.inputs[0].name: addresses})], tmp_path, False)
    assert "frame 1, pixel (row 43, column 21)" in result.fault

    text = result.waveform.read_text()
    code = re.escape(re.search(r"(\S+) received ", text)[1])
    counts = [int(bits, 2) for bits in re.findall(rf"^b([01]+) {code}$", text, re.M)]
    assert beat - 3300 < counts[0] <= beat - 3000 and beat + 700 < counts[-1] <= beat + 1000


@pytest.mark.parametrize(("frames", "sizes"), [(1, [(17, 3)]), (5, [(3, 2), (16, 8), (35, 23)])])
def test_bit_planes_and_bad_pixels(frames, sizes):
    model, devices = fixed_model(Architecture(2, 2, 2, 1), Sensor(1, 0, frames, 1, ((1,),))), []
    for width, height in sizes:
        bad = np.random.default_rng(0).random((height, width)) < 0.15
        bad[0, 0] = True
        core = plan(model, width=width, height=height, multipliers=4, planes=True, bad_pixels=bad)
        devices.append(Device.core(core, f"wide{width}"))
    devices.append(Device.core(devices[0].plan, "global_stall", "ice40"))
    assert mismatches(model, devices) == []


def test_bad_pixels_in_the_independent_form():
    model, bad = fixed_model(INDEPENDENT), np.random.default_rng(0).random((7, 8)) < 0.3
    core = plan(model, width=8, height=7, multipliers=14, bad_pixels=bad)
    assert mismatches(model, [Device.core(core)]) == []
