"""A recurrent model on a camera, from a sensor that never pauses to the screen's pins."""

from dataclasses import replace

import numpy as np
import pytest
from peers import CorruptingCable, watch_screen
from small_models import RECURRENT, SPAD, fixed_model

from jotnet.boards import Connection, Target, flow, rates
from jotnet.boards.camera import CameraSystem
from jotnet.boards.catalog import BOARDS
from jotnet.boards.emulation import free_running
from jotnet.boards.emulation.free_running import Trial, plane_words, search_rate, try_rate
from jotnet.boards.emulation.terminal import plug_in
from jotnet.boards.host.settings import white_setting
from jotnet.boards.links.screen import Placement
from jotnet.boards.links.tone_mapping import srgb_greys
from jotnet.boards.protocol import Kind
from jotnet.model import JotnetError
from jotnet.model.engines.cpu import FIXED
from jotnet.recordings.steps.tone import Display

MODEL = fixed_model(RECURRENT, SPAD)
HEIGHT, WIDTH, MOST, WHITE = 61, 45, 24, 0.7
FORMAT = MODEL.datapath.output.format

pytestmark = pytest.mark.xdist_group("free-running")


@pytest.fixture(scope="module")
def cable():
    target = Target("ulx3s-85f", MODEL, WIDTH, HEIGHT, fps=1500, clock_mhz=25, most_planes=MOST)
    design = replace(target.design(), timeout=2**21, demo_blocks=1, sparsest_block=5000)
    return plug_in(target, design)


class Camera:
    """The sensor's clock runs all the time, unless a test stops it."""

    def __init__(self, cable):
        self.sim, self.board, self.rng = (
            cable.sim,
            Connection(cable, 0.005),
            np.random.default_rng(0),
        )
        self.shutter = self.sim.system.design.shutter
        self.sim.power_up()
        self.sim.mhz["sensor"] = 3.137
        self.shift = self.sim.mhz.pop("shift", 125)
        self.board.configure(white=WHITE)

    def planes(self, number):
        """A ramp behind a moving bar."""
        x = np.arange(WIDTH)
        bar = (x - np.arange(number)[:, None, None] // 8) % WIDTH < 9
        return self.rng.random((number, HEIGHT, WIDTH)) < np.where(bar, 0.45, x / WIDTH / 3)

    def send(self, planes, without=()):
        words = np.append(
            np.delete(plane_words(planes, self.shutter).ravel(), without), np.uint64(0)
        )
        self.sim.run(len(words) + 2, "sensor", {"sensor": words})

    def screen(self):
        self.sim.run(50_000, "sync", {})
        self.sim.mhz["shift"] = self.shift
        place, grey = Placement.of(self.shutter.frame), watch_screen(self.sim)[..., 0]
        del self.sim.mhz["shift"]
        return grey[place.top :: 2**place.zoom, place.left :: 2**place.zoom][:HEIGHT, :WIDTH]

    def video(self, planes, each=MOST, bad=None):
        counts = self.shutter.counts(planes, each)[..., None]
        return FIXED.run(counts, MODEL.with_planes(each), bad)

    def faults(self):
        counters = self.board.status().counters
        return [counters[f"sensor_{name}"] for name in ("overruns", "misframed", "stops")]


def greys(picture):
    return srgb_greys(FORMAT.quantize(picture), FORMAT, white_setting(WHITE))


@pytest.fixture
def camera(cable):
    return Camera(cable)


def test_the_fifth_frame_of_a_video_is_the_models_at_the_settings_given(camera):
    """It depends on all four before it, through the SDRAM."""
    bad, planes = camera.rng.random((HEIGHT, WIDTH)) < 0.1, camera.planes(6 * 22 + 1)
    camera.board.configure(planes=22, bad_pixels=bad)
    camera.send(planes)
    video = camera.video(planes, 22, bad)
    assert len(video) == 5 and np.array_equal(shown := camera.screen(), greys(video[-1]))
    assert np.abs(shown - Display(WHITE, "srgb", 8, 30).levels(video[-1])).max() <= 1
    status = camera.board.status()
    assert (status.counters["sensor_frames"], status.sensor_planes) == (5, 22)
    assert camera.faults() == [0, 0, 0] and status.white == pytest.approx(WHITE, rel=1e-3)
    with pytest.raises(JotnetError, match="from 1 to 24"):
        camera.board.configure(planes=25)


def test_faults_are_counted_and_never_shown_and_need_no_reset(camera):
    camera.send(good := camera.planes(3 * MOST + 1))
    # A word is lost in the plane that would end the next frame.
    camera.send(camera.planes(MOST), without=[(MOST - 2) * camera.shutter.plane_words + 3])
    assert camera.faults() == [0, 1, 0]

    camera.sim.mhz["sensor"] = 18.1
    camera.send(camera.planes(4 * MOST))
    overruns, *_ = camera.faults()
    del camera.sim.mhz["sensor"]
    assert np.array_equal(camera.screen(), greys(camera.video(good)[-1]))
    assert overruns >= 2 and camera.faults() == [overruns, 1, 1]

    camera.sim.mhz["sensor"] = 3.137
    camera.sim.run(20, "sensor", {})
    camera.send(planes := camera.planes(4 * MOST + 1))
    assert np.array_equal(camera.screen(), greys(camera.video(planes)[-1]))


def test_the_history_can_be_reset_and_the_white_finds_the_picture(camera):
    camera.board.configure(white="auto")
    planes = camera.planes(8 * MOST + 1)
    camera.send(planes[: 3 * MOST + 1])
    camera.board.configure(reset_history=True)
    camera.send(planes[3 * MOST + 1 :])
    shown, counts = camera.screen(), camera.shutter.counts(planes, MOST)[..., None]

    def whites(first):
        """Those at which a video from that frame on ends in what is shown."""
        last = FORMAT.quantize(FIXED.run(counts[first:], MODEL.with_planes(MOST))[-1])
        tried = range(white_setting(0.4), white_setting(1.2))
        return [w for w in tried if np.array_equal(srgb_greys(last, FORMAT, w), shown)]

    assert whites(3) and not whites(0)
    assert shown.max() > 235 and (shown == 255).mean() < 0.03


def test_a_host_sends_a_video_through_and_keeps_its_states(camera):
    counts = camera.rng.binomial(9, 0.3, (2, HEIGHT, WIDTH, 1))
    model = MODEL.with_planes(9)
    assert np.array_equal(camera.board.run(counts, model), FIXED.run(counts, model))


def core_fps(sim):
    design = sim.system.design
    return design.clock_mhz * 1e6 / design.plan.cycles_per_frame


def test_the_reported_rate_of_planes_loses_none_and_a_higher_one_does(camera, monkeypatch):
    sim, design = camera.sim, camera.sim.system.design
    cycles = {"cycles_per_frame": design.plan.cycles_per_frame}
    monkeypatch.setattr(rates, "_simulate", lambda *_: cycles)
    monkeypatch.setattr(free_running, "BoardSimulator", lambda *_: sim)
    measured = rates.measure_rates(BOARDS["ulx3s-85f"], design, 1, False)
    rate, fps = measured["planes_per_second"], core_fps(sim)
    assert measured["planes_limited_by"] == "core" and 0.85 * fps * MOST < rate < fps * MOST

    # Longer than the measurement, so that a backlog which grows would overflow.
    assert try_rate(sim, rate, frames=16) == Trial(lost_planes=False, wrong_pixels=0)
    assert try_rate(sim, int(1.1 * rate)).lost_planes


def test_the_rate_of_planes_comes_down_until_none_is_lost(camera):
    fps = core_fps(camera.sim)
    rate, _ = search_rate(camera.sim, 1.1 * fps)
    assert rate < 1.03 * fps * MOST
    with pytest.raises(JotnetError, match="loses planes"):
        search_rate(camera.sim, 4 * fps)


def test_no_rate_is_reported_if_one_photon_goes_astray(camera, monkeypatch):
    """No counter shows that, so only the pixels can."""
    sent = []

    def one_bit_flipped(planes, shutter):
        sent.append(planes.tobytes())
        words = plane_words(planes, shutter)
        if len(sent) == 2 * MOST:
            words[0, 60] ^= np.uint64(1 << 12)
        return words

    monkeypatch.setattr(free_running, "plane_words", one_bit_flipped)
    with pytest.raises(JotnetError, match=r"loses no plane .* pixels differ"):
        search_rate(camera.sim, 0.9 * core_fps(camera.sim))
    assert len(set(sent)) == len(sent) > 3 * MOST


def test_a_build_that_is_too_slow_names_the_part_that_limits_it(tmp_path, monkeypatch):
    monkeypatch.setattr(rates, "_simulate", lambda *_: {"cycles_per_frame": 1000})
    monkeypatch.setattr(rates, "sustained_rate", lambda *_: (29 * MOST, "sensor"))
    with pytest.raises(JotnetError, match=r"the sensor port reaches 29\.00 frames/s, short of 30;"):
        flow.build(Target("ulx3s-85f", MODEL, 8, 8, fps=30, most_planes=MOST), tmp_path)


@pytest.mark.parametrize(("planes", "mhz"), [(16, 50), (250, 61), (1000, 75)])
def test_the_sensors_clock_is_timed_for_the_planes_that_the_core_can_take(planes, mhz):
    design = Target("ulx3s-85f", MODEL, 256, 256, fps=39, most_planes=planes).design()
    fps = design.clock_mhz * 1e6 / design.plan.cycles_per_frame
    assert CameraSystem.clocks(design)["sensor"] == mhz
    assert mhz == 75 or CameraSystem.link_rates(design)["sensor"] >= 1.25 * fps


def test_a_transfer_survives_a_host_that_stalls_for_50_ms(camera, cable):
    """Meanwhile the board sends more than the bridge holds, so the frame goes through again."""
    counts, model = camera.rng.binomial(9, 0.3, (1, HEIGHT, WIDTH, 1)), MODEL.with_planes(9)
    stalling, begun = CorruptingCable(cable), []
    stalling.arm("in", 3000, lambda rest: cable.stall(0.05) or rest)
    board = Connection(stalling, 0.1)
    ask = board._link.ask
    board._link.ask = lambda kind, *body: begun.append(kind == Kind.BEGIN) or ask(kind, *body)
    assert np.array_equal(board.run(counts, model), FIXED.run(counts, model))
    assert sum(begun) == 2
