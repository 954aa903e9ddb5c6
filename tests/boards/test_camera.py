"""From the sensor's pins to the TMDS lanes, with the SDRAM's rules checked on the way."""

from dataclasses import replace

import numpy as np
import pytest
from peers import sensor_words, watch_screen
from small_models import capture, fixed_model

from jotnet.boards import Connection, Target
from jotnet.boards.emulation.terminal import plug_in
from jotnet.boards.links.demo_source import demo_counts
from jotnet.boards.links.screen import Placement
from jotnet.model import Architecture, reconstruct
from jotnet.model.engines.cpu import FIXED
from jotnet.model.io.pictures import to_bytes

MODEL = fixed_model(Architecture(2, 2, 2, 1))
HEIGHT, WIDTH = 45, 71

pytestmark = pytest.mark.xdist_group("camera")


@pytest.fixture(scope="module")
def cable():
    target = Target("ulx3s-85f", MODEL, WIDTH, HEIGHT, fps=1500, clock_mhz=25)
    design = replace(target.design(), timeout=2**21, demo_blocks=1)
    return plug_in(target, design)


@pytest.fixture
def sim(cable):
    cable.sim.power_up()
    cable.sim.mhz["sensor"] = 17.3
    return cable.sim


def on_screen(picture, plan, peak):
    place, shown = Placement.of(plan.frame), np.zeros((480, 640, 3), int)
    kept = to_bytes(picture, peak)[:: place.step, :: place.step]
    large = np.kron(kept, np.ones((2**place.zoom,) * 2, int))
    shown[place.top :, place.left :][: len(large), : large.shape[1]] = large[..., None]
    return shown


def test_the_demo_shows_until_a_sensor_sends(sim):
    design = sim.system.design
    tile = demo_counts(design)
    assert tile.shape[:2] == (32, 32)
    picture = FIXED.run(np.tile(tile, (2, 3, 1))[:HEIGHT, :WIDTH][None], MODEL)[0]
    assert np.array_equal(watch_screen(sim), on_screen(picture, design.plan, MODEL.sensor.peak))


def test_damaged_frames_are_counted_and_never_shown(cable, sim):
    rng, plan = np.random.default_rng(0), sim.system.design.plan

    def send(seed, busy=0.2, part=slice(None)):
        bits = capture(MODEL, HEIGHT, WIDTH, seed)
        words = sensor_words(MODEL.counts(bits), plan.datapath.source, rng, busy)
        words = np.append(words[part], np.uint64(0))
        sim.run(len(words) + 2, "sensor", {"sensor": words})
        return reconstruct(bits, MODEL)

    sim.run(9000, "pixel", {})
    send(0, part=slice(9000, None))  # it was plugged in during a frame
    send(1)
    send(2, part=slice(7000))
    send(3, busy=1)
    sim.run(5000, "sensor", {})
    send(4)
    send(5, part=slice(100, 200))
    last = send(6)
    send(7, part=slice(12_000))
    assert np.array_equal(watch_screen(sim), on_screen(last, plan, MODEL.sensor.peak))

    counters = Connection(cable, 0.002).status().counters
    found = [counters[f"sensor_{name}"] for name in ("frames", "overruns", "misframed")]
    assert found == [3, 1, 3] and counters["pictures_not_shown"] >= 2


def test_a_host_takes_the_core_and_its_picture_is_shown_too(cable, sim):
    bits = capture(MODEL, HEIGHT, WIDTH)
    picture = Connection(cable, 0.005).reconstruct(bits, MODEL)
    assert np.array_equal(picture, reconstruct(bits, MODEL))
    shown = on_screen(picture, sim.system.design.plan, MODEL.sensor.peak)
    sim.run(2000, "pixel", {})
    assert np.array_equal(watch_screen(sim), shown)


def test_a_core_of_two_pixels_a_cycle_takes_four_a_word_and_one_from_a_host():
    model, rng = fixed_model(Architecture(2, 2, 2, 0, "adaptive")), np.random.default_rng(0)
    target = Target("ulx3s-85f", model, 37, 9, fps=1500, clock_mhz=25, pixels_per_cycle=2)
    cable = plug_in(target, design := replace(target.design(), timeout=2**21, demo_blocks=1))
    bits = capture(model, 9, 37)
    padded = np.pad(model.counts(bits), [(0, 0), (0, 3), (0, 0)], constant_values=9)
    words = sensor_words(padded, replace(model.datapath.source, length=4), rng)
    cable.sim.run(9000, "pixel", {})
    cable.sim.run(len(words) + 400, "sensor", {"sensor": np.append(words, np.uint64(0))})
    shown = on_screen(reconstruct(bits, model), design.plan, model.sensor.peak)
    assert np.array_equal(watch_screen(cable.sim), shown)
    del cable.sim.mhz["shift"]
    assert np.array_equal(
        Connection(cable, 0.005).reconstruct(bits, model), reconstruct(bits, model)
    )
