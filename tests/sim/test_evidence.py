"""The regression would notice: its reach, injected faults, the netlists and the proofs."""

from dataclasses import replace

import numpy as np
import pytest
from small_models import INDEPENDENT, SMALLEST, SPAD, fixed_model

from jotnet.model import load_model, shipped_models
from jotnet.sim import mutate, prove, verify
from jotnet.sim.checks import mutation as injection
from jotnet.sim.checks.functional_coverage import FunctionalCoverage, functional_coverage
from jotnet.sim.checks.regression import runs_of
from jotnet.sim.checks.testbenches import Testbenches


@pytest.mark.parametrize("name", shipped_models())
def test_the_inputs_reach_every_entry_and_every_rail(name):
    benches, reach = Testbenches.quick(model := load_model(name), 0), FunctionalCoverage()
    for device in (*benches.stages(), *benches.extremes()):
        reach += functional_coverage(device, next(runs_of(model, device, 0)).sources)
    assert reach.entries == reach.reachable_entries > 512
    assert reach.rails == reach.reachable_rails > 20


def test_dull_inputs_reach_little(lowlight):
    devices = {device.name: device for device in Testbenches(lowlight, 6, 5, 0).stages()}

    def reach(name):
        device = devices[name]
        shapes = {w.name: (1, *device.plan.frame.shape(w)) for w in device.sources}
        return functional_coverage(
            device, {wire: np.zeros(shape, int) for wire, shape in shapes.items()}
        )

    assert reach("output.x") == FunctionalCoverage(1, 2048, 0, 0)
    assert reach("output.D") == FunctionalCoverage(0, 0, 0, 2)


def test_faults_of_every_sort_are_caught():
    injections = mutate([fixed_model(INDEPENDENT)], only=["layer2.Ht_turn", "layer2.z", "layer2.g"])
    assert [one for one in injections if not one.caught] == []
    sorts = "rounds ties down", "wraps at the top", "loses an operand's sign", "ignores ready"
    assert {*sorts, "has one entry off by one"} < {one.fault for one in injections}
    assert len(injections) >= 20


def test_a_fault_that_the_inputs_miss_is_reported(lowlight, monkeypatch):
    def one_frame_of_zeros(*arguments):
        for run in runs_of(*arguments):
            yield replace(run, sources={name: 0 * x[:1] for name, x in run.sources.items()})

    monkeypatch.setattr(injection, "runs_of", one_frame_of_zeros)
    missed = [one.fault for one in mutate([lowlight], only=["start.u"]) if not one.caught]
    assert "has one entry off by one" in missed and "ignores ready" not in missed


@pytest.mark.parametrize("bench", ["netlist-ecp5", "netlist-ice40"])
def test_the_synthesized_netlist_matches(bench, tmp_path):
    regression = verify(fixed_model(SMALLEST, SPAD), only=[bench], output=tmp_path)
    assert [(r.fault, r.pixels) for r in regression.results] == [(None, 6 * 67 * 5)] * 4


def test_proofs_hold_and_fail_on_a_broken_handshake():
    proofs = prove(["fifo", "fork-ice40", "axi-framing"])
    assert [(proof.holds, proof.fails_when_broken) for proof in proofs] == [(True, True)] * 3
