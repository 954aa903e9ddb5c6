"""A free-running SPAD array at a camera's pins."""

import math
from dataclasses import dataclass

import numpy as np

from ...hw.sensor.shutter import Shutter
from ...model.engines.cpu import FIXED
from ...model.support.errors import JotnetError
from ...model.support.seeds import seeded
from ..camera import CameraSystem
from ..design import Design
from ..host.connection import Connection
from .simulator import BoardSimulator
from .uart_cable import UartCable

# The lowest bits of a word on the sensor's pins. The data lies above them.
VALID = 1
START = 2
DATA_SHIFT = 2

# A trial has at least so many frames, and at least so many rows in all.
_LEAST_FRAMES = 2  # so that one frame's history passes through the SDRAM
_LEAST_ROWS = 512  # the buffers hold a few dozen, and hide a backlog that grows for too few

_MARGIN = 0.98  # of the core's rate and the SDRAM's, so that they catch up after a delay
_STEP = 0.95  # each rate that is tried, as a share of the one before
_TRIES = 4
_WAKING_CYCLES = 64  # of the sensor's clock, in which the counters learn the planes in a frame
_STATUS_SECONDS = 0.01  # of simulated time, which is many times what a status takes

# The core's last pixels are awaited for this many of its frame periods, in so many looks each.
_DRAIN_FRAMES = 8
_LOOKS_PER_FRAME = 32

# The scene, as each pixel's chance of a one.
_RAMP_TOP = 0.35
_BAR = 0.5
_BAR_WIDTHS = 5  # in the frame's width. The bar moves by one of them in each frame.


@dataclass(frozen=True)
class Trial:
    """Holds what a camera made of some frames' planes, at one rate.

    ``lost_planes`` is set if the board's counters show an overrun, a misframed plane or too few
    frames. Otherwise ``wrong_pixels`` counts those that are missing, or that differ from the
    fixed-point model's.
    """

    lost_planes: bool
    wrong_pixels: int | None = None


def plane_words(planes: np.ndarray, shutter: Shutter) -> np.ndarray:
    """Turn planes ``(T, H, W)`` into ``(T, words)`` on the pins: valid, start and the data."""
    padding = -planes.shape[2] % shutter.word
    padded = np.pad(planes, [(0, 0), (0, 0), (0, padding)])
    packed = np.packbits(padded.astype(bool), axis=-1, bitorder="little")
    data = packed.view(f"<u{shutter.word // 8}").reshape(len(planes), -1).astype(np.uint64)
    flags = np.full(shutter.plane_words, VALID, np.uint64)
    flags[0] = VALID | START
    return (data << DATA_SHIFT) | flags


def camera_simulator(design: Design, progress: bool) -> BoardSimulator:
    """Simulate a whole camera, whose screen nobody watches."""
    sim = BoardSimulator(CameraSystem(design), "ecp5", progress)
    sim.mhz.pop("shift", None)
    return sim


def lost_any(sim: BoardSimulator, frames: int) -> bool:
    """Ask a camera whether it has counted a fault, or fewer than so many frames."""
    counters = Connection(UartCable(sim), _STATUS_SECONDS).status().counters
    faults = counters["sensor_overruns"] + counters["sensor_misframed"]
    return bool(faults) or counters["sensor_frames"] < frames


def sustained_rate(design: Design, core_fps: float, progress: bool) -> tuple[int, str]:
    """Simulate the whole board, and do as ``search_rate`` does."""
    sim = camera_simulator(design, progress)
    try:
        return search_rate(sim, core_fps)
    finally:
        sim.close()


def search_rate(sim: BoardSimulator, core_fps: float) -> tuple[int, str]:
    """Find planes a second at which a camera loses none, and name the part that limits them.

    It starts from the slowest part's rate, and goes down until a simulation agrees. Every pixel of
    that simulation must equal the fixed-point model's.
    """
    design = sim.system.design
    assert design.shutter
    links = CameraSystem.link_rates(design)
    rates = {
        "core": _MARGIN * core_fps,
        "sdram": _MARGIN * links["sdram"],
        "sensor": links["sensor"],
    }
    limit = min(rates, key=lambda part: rates[part])
    highest = rates[limit] * design.shutter.most
    for attempt in range(_TRIES):
        rate = int(highest * _STEP**attempt)
        trial = try_rate(sim, rate)
        if not trial.lost_planes:
            if trial.wrong_pixels:
                raise JotnetError(
                    f"in simulation the board loses no plane at {rate:,} a second, but "
                    f"{trial.wrong_pixels:,} pixels differ from the fixed-point model"
                )
            return rate, limit
        # The port's rate is exact, so it is one of the others that falls short.
        limit = min(("core", "sdram"), key=lambda part: rates[part])
    raise JotnetError(f"in simulation the board loses planes even at {rate:,} a second")


def try_rate(sim: BoardSimulator, planes_per_second: int, frames: int | None = None) -> Trial:
    """Power a camera up, and send it a moving scene in planes that all differ and never pause."""
    design = sim.system.design
    shutter = design.shutter
    assert shutter
    if frames is None:
        frames = max(_LEAST_FRAMES, math.ceil(_LEAST_ROWS / shutter.frame.height))
    sim.power_up()
    sim.record_pictures()
    sim.mhz["sensor"] = planes_per_second * shutter.plane_words / 1e6
    counts = _send_scene(sim, shutter, frames)

    if lost_any(sim, frames):
        return Trial(lost_planes=True)

    pictures = design.plan.datapath.output.format.real(await_pictures(sim, frames))
    expected = FIXED.run(counts[..., None], design.model, design.bad)
    right_pixels = np.count_nonzero(pictures == expected[: len(pictures)])
    return Trial(lost_planes=False, wrong_pixels=int(expected.size - right_pixels))


def _send_scene(sim: BoardSimulator, shutter: Shutter, frames: int) -> np.ndarray:
    """Send the planes of some frames, and return the counts that the rolling shutter should make.

    They are counted as they go, since all the planes of a large sensor would fill the memory.
    """
    height = shutter.frame.height
    width = shutter.frame.width
    rows = np.arange(height)
    cleared_at = rows * shutter.most // height  # the last plane before each row's first frame
    counts = np.zeros((frames, height, width), np.int64)
    rng = seeded(0)

    sim.run(_WAKING_CYCLES, "sensor", {})
    # The first frame's planes only clear the counters. The last frame ends as the next begins,
    # and a few more planes give the core the time to take it.
    planes = (1 + frames) * shutter.most + 1 + shutter.most // 16
    for index in range(planes):
        plane = rng.random((height, width)) < _scene(width, index / shutter.most)
        (words,) = plane_words(plane[None], shutter)
        sim.run(len(words), "sensor", {"sensor": words})

        frame_of_row = (index - cleared_at - 1) // shutter.most
        counted = (frame_of_row >= 0) & (frame_of_row < frames)
        counts[frame_of_row[counted], rows[counted]] += plane[counted]
    sim.run(2, "sensor", {"sensor": np.zeros(1)})  # or the last word would stay valid
    return counts


def _scene(width: int, time: float) -> np.ndarray:
    """Give each column's chance of a one, at a time in frames: a ramp behind a moving bar."""
    across = np.arange(width) / width
    in_bar = (across * _BAR_WIDTHS - time) % _BAR_WIDTHS < 1
    return np.where(in_bar, _BAR, across * _RAMP_TOP)


def await_pictures(sim: BoardSimulator, frames: int) -> np.ndarray:
    """Run on until the core has finished some frames. Fewer come back if it never does."""
    cycles = max(sim.system.design.plan.cycles_per_frame // _LOOKS_PER_FRAME, 1)
    for _ in range(_DRAIN_FRAMES * _LOOKS_PER_FRAME):
        if len(sim.pictures()) >= frames:
            break
        sim.run(cycles, "sync", {})
    return sim.pictures()[:frames]
