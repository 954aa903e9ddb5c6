"""The regression would notice: its functional coverage, mutants and the netlists."""

from dataclasses import replace

import numpy as np
import pytest
from small_models import INDEPENDENT, RECURRENT, SMALLEST, SPAD, fixed_model

from jotnet.model import Architecture, load_model, shipped_models
from jotnet.model.fixed.stages import KINDS
from jotnet.sim import mutate, verify
from jotnet.sim.checks import mutation
from jotnet.sim.checks.coverage import FunctionalCoverage, functional_coverage
from jotnet.sim.checks.regression import runs_of
from jotnet.sim.checks.testbenches import Testbenches as Benches  # not for pytest to collect


@pytest.mark.parametrize("name", shipped_models())
def test_the_inputs_cover_every_entry_and_every_saturation_limit(name):
    testbenches, covered = Benches.quick(model := load_model(name), 0), FunctionalCoverage()
    for device in (*testbenches.stages(), *testbenches.extremes()):
        covered += functional_coverage(device, next(runs_of(model, device, 0)).sources)
    assert covered.entries == covered.reachable_entries > 512
    assert covered.rails == covered.reachable_rails > (20 if model.architecture.layers else 10)


def test_dull_inputs_cover_little(lowlight):
    devices = {device.name: device for device in Benches(lowlight, 6, 5, 0).stages()}

    def covered(name):
        device = devices[name]
        shapes = {w.name: (1, *device.plan.frame.shape(w)) for w in device.sources}
        return functional_coverage(
            device, {wire: np.zeros(shape, int) for wire, shape in shapes.items()}
        )

    assert covered("output.x") == FunctionalCoverage(1, 2048, 0, 0)
    assert covered("output.D") == FunctionalCoverage(0, 0, 0, 2)


def test_mutants_of_every_sort_are_caught():
    injections = mutate([fixed_model(INDEPENDENT)], only=["layer2.Ht_turn", "layer2.z", "layer2.g"])
    assert [one for one in injections if not one.caught] == []
    sorts = (
        "rounds ties down",
        "wraps at the upper limit",
        "loses an operand's sign",
        "ignores ready",
    )
    assert {*sorts, "has one entry off by one"} < {one.fault for one in injections}
    assert len(injections) >= 20


def test_a_mutant_that_the_inputs_miss_is_reported(lowlight, monkeypatch):
    def one_frame_of_zeros(*arguments):
        for run in runs_of(*arguments):
            yield replace(run, sources={name: 0 * x[:1] for name, x in run.sources.items()})

    monkeypatch.setattr(mutation, "runs_of", one_frame_of_zeros)
    missed = [one.fault for one in mutate([lowlight], only=["start.u"]) if not one.caught]
    assert "has one entry off by one" in missed and "ignores ready" not in missed


def test_mutants_of_counters_reflection_and_delay_lines_are_caught():
    model = fixed_model(Architecture(patch=4, stride=2, atoms=4, layers=1), SPAD)
    injections = mutate([model], only=["layer1.patches", "frames"])
    assert [one for one in injections if not one.caught] == []
    assert {
        *(f"reflects wrongly at the {edge}" for edge in ("left", "right", "top", "bottom")),
        *(f"the delay line of {signal} is short" for signal in ("counts", "start.z")),
        "counter 2, column, wraps early",
    } < {one.fault for one in injections}


def test_mutants_of_the_recurrent_stages_are_caught():
    stages = ["history.frames", "gate.precision", "mean.z", "mean.state"]
    injections = mutate([fixed_model(RECURRENT, SPAD)], only=stages)
    assert [one for one in injections if not one.caught] == []
    assert {one.bench for one in injections} == set(stages) and len(injections) > 15


def test_the_default_models_and_the_spads_have_every_kind_of_stage():
    models = map(load_model, (*mutation.MODELS, "spad", "spad-fast", "spad-motion", "spad-colour"))
    assert {stage.kind for model in models for stage in model.datapath.stages} == set(KINDS)


@pytest.mark.parametrize("testbench", ["netlist-ecp5", "netlist-ice40"])
def test_the_synthesized_netlist_matches(testbench, tmp_path):
    regression = verify(fixed_model(SMALLEST, SPAD), only=[testbench], output=tmp_path)
    assert [(r.fault, r.pixels) for r in regression.results] == [(None, 6 * 67 * 5)] * 4
