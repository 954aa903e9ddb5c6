"""A colour model on a camera: its host's link, its sensor port and its screen."""

from dataclasses import replace

import numpy as np
import pytest
from peers import watch_screen
from small_models import SPAD, fixed_model
from small_pyramids import LIKE_COLOUR

from jotnet.boards import Connection, Target, selftest
from jotnet.boards.emulation.terminal import plug_in
from jotnet.boards.host.settings import white_setting
from jotnet.boards.links.screen import Placement
from jotnet.boards.links.tone_mapping import srgb_greys
from jotnet.model import Cfa, JotnetError, reconstruct, simulate

MODEL = fixed_model(replace(LIKE_COLOUR, layers=0), SPAD).with_cfa(Cfa.bayer("BGGR"))
HEIGHT, WIDTH = 18, 24
SCENE = np.kron(np.random.default_rng(0).random((3, 4, 3)), np.ones((6, 6, 1)))

pytestmark = pytest.mark.xdist_group("colour camera")


@pytest.fixture(scope="module")
def cable():
    target = Target("ulx3s-85f", MODEL, WIDTH, HEIGHT, fps=1500, clock_mhz=25, most_planes=255)
    return plug_in(target, replace(target.design(), timeout=2**22, demo_blocks=1))


def shown(cable):
    place = cable.sim.system.design.placement
    cable.sim.mhz["shift"] = 125
    cable.sim.run(2000, "pixel", {})
    screen = watch_screen(cable.sim)[..., ::-1]  # its first lane is blue
    del cable.sim.mhz["shift"]
    return screen[place.top :: 2**place.zoom, place.left :: 2**place.zoom][:HEIGHT, :WIDTH]


def test_a_host_gets_the_exact_picture_and_the_screen_shows_it_as_rgb565(cable):
    board = Connection(cable, 0.01)
    board.configure(white=0.8)
    bits = simulate(SCENE, MODEL, planes=200)
    picture = board.reconstruct(bits, MODEL)
    assert np.array_equal(picture, reconstruct(bits, MODEL))

    format = MODEL.datapath.output.format
    levels = srgb_greys(format.quantize(picture), format, white_setting(0.8))
    kept = np.array([5, 6, 5])
    top_bits = levels >> (8 - kept)
    assert np.array_equal(shown(cable), top_bits << (8 - kept) | top_bits >> (2 * kept - 8))


def test_a_smaller_capture_stays_in_register_and_another_order_is_refused(cable):
    cable.sim.mhz.pop("shift", None)
    board = Connection(cable, 0.01)
    bits = simulate(np.tile([0.9, 0.4, 0.1], (11, 13, 1)), MODEL, planes=250)
    np.testing.assert_allclose(board.reconstruct(bits, MODEL)[-1, -1], [0.9, 0.4, 0.1], atol=0.15)
    with pytest.raises(JotnetError, match="`cfa=` of its build"):
        selftest(board, MODEL, cfa="RGGB")


def test_a_megapixel_at_30_frames_a_second_has_the_multipliers_in_a_kintex():
    design = Target(part="xc7k325t", cfa="BGGR", width=1024, height=1024, fps=30).design()
    assert design.model.name == "spad-colour" and design.clock_mhz < 200
    assert design.plan.multipliers <= 840 and not design.plan.logic_multipliers


def test_a_wide_colour_picture_keeps_every_other_pixel():
    frame = MODEL.datapath.frame(100, 600)
    assert (Placement.of(frame).step, Placement.of(frame, colour=True).step) == (1, 2)
