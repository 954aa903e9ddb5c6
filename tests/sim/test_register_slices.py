"""A compact core with register slices between its stages."""

from dataclasses import replace

from small_models import SPAD, fixed_model
from small_pyramids import LIKE_FAST

from jotnet.hw import plan
from jotnet.hw.compaction import compacted
from jotnet.sim.checks.regression import judge, runs_of
from jotnet.sim.testbench.devices import Device

MODEL = fixed_model(replace(LIKE_FAST, patch=2, atoms=1), SPAD)


def sliced(fps):
    core = plan(MODEL, width=13, height=10, most_planes=100, fps=fps, clock_mhz=25)
    return replace(compacted(core), register_slices=True)


def test_it_is_exact_under_every_pattern_of_stalls():
    core = sliced(fps=8000)
    assert core.is_sliced(core.datapath.source)
    results = judge(list(runs_of(MODEL, Device.core(core), 0)), None, False)
    assert [(result.fault, result.pixels) for result in results] == [(None, 6 * 10 * 13)] * 4


def test_a_signal_that_is_too_busy_for_a_slice_has_none():
    core = sliced(fps=60_000)
    assert not core.is_sliced(core.datapath.source)
