"""A board whose host sets the number of planes in a frame."""

from dataclasses import replace

import numpy as np
import pytest
from small_models import SPAD, STABILIZED, capture, fixed_model, float_model, pictures

from jotnet.boards import Connection, Target, selftest
from jotnet.boards.emulation.terminal import plug_in
from jotnet.model import JotnetError, quantize, reconstruct

SHAPE = replace(STABILIZED, patch=2, layers=1)
pytestmark = pytest.mark.xdist_group("planes")


@pytest.fixture(scope="module")
def board():
    size = {"width": 7, "height": 5, "fps": 2000, "clock_mhz": 25, "most_planes": 300}
    target = Target("ulx3s-85f", fixed_model(SHAPE, SPAD), **size, loadable=True)
    cable = plug_in(target, replace(target.design(), demo_blocks=1))
    for unwatched in ("sensor", "shift"):
        cable.sim.mhz.pop(unwatched)
    return Connection(cable, 0.005)


def assert_exact(board, model):
    bits = capture(model, 5, 7)
    assert np.array_equal(board.reconstruct(bits, model), reconstruct(bits, model))


def test_each_session_has_its_own_number_of_planes(board):
    model = fixed_model(SHAPE, SPAD)
    for planes in (1, 300, 37):
        assert_exact(board, model.with_planes(planes))
    assert board.status().most_planes == 300 and selftest(board, model).passed
    with pytest.raises(JotnetError, match="up to 300 planes a frame, not 301"):
        assert_exact(board, model.with_planes(301))


def test_other_weights_are_loaded(board):
    rng, source = np.random.default_rng(5), float_model(SHAPE, SPAD)
    weights = {n: w * rng.uniform(0.7, 1, w.shape) for n, w in source.network.weights.items()}
    other = replace(source, network=replace(source.network, weights=weights))
    assert_exact(board, quantize(other, pictures(), like=fixed_model(SHAPE, SPAD)))
