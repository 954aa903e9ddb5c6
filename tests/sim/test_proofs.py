"""A few of the proofs, and that the proved FIFO depths are those that cores build."""

import pytest
from amaranth.hdl import Fragment

from jotnet.hw import plan
from jotnet.hw.core import Core
from jotnet.hw.stream.output_fifo import OutputFifo
from jotnet.hw.vendor.platforms import PLATFORMS
from jotnet.model import load_model, shipped_models
from jotnet.sim import Proof, prove
from jotnet.sim.checks import proofs


def fifo_depths(design, platform):
    """Of each output FIFO in the elaborated design."""

    def walk(fragment):
        yield from (part.depth for part in fragment.origins or () if isinstance(part, OutputFifo))
        for child, *_ in fragment.subfragments:
            yield from walk(child)

    return set(walk(Fragment.get(design, platform)))


@pytest.mark.parametrize("name", ["fifo", "fork-ice40", "axi-framing", "patches-ice40"])
def test_a_proof_holds_and_fails_on_its_mutants(name):
    assert prove([name]) == [Proof(name, holds=True, fails_when_broken=True)]


def test_one_surviving_mutant_is_reported(monkeypatch):
    monkeypatch.setitem(proofs._DATA_MUTANTS, "fork-ice40", [None])
    assert prove(["fork-ice40"]) == [Proof("fork-ice40", holds=True, fails_when_broken=False)]


@pytest.mark.parametrize("name", shipped_models())
def test_every_output_fifo_has_a_proved_depth(name):
    proved = set()
    for proof, (make, platform) in proofs.PROOFS.items():
        if proof.startswith("outlet"):
            proved |= fifo_depths(make()[0], platform)
    model = load_model(name)
    core = Core(plan(model, width=640, height=480, planes=name.startswith("spad")))
    assert {16} <= fifo_depths(core, PLATFORMS["ecp5"]) <= proved
