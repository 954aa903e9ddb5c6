"""A free-running SPAD array at a camera's pins."""

import numpy as np

from ...hw.accumulator import Shutter
from ...model.support.errors import JotnetError
from ...model.support.seeds import seeded
from ..camera import CameraSystem
from ..design import Design
from ..host.connection import Connection
from .simulator import BoardSimulator
from .uart_cable import UartCable

_FRAMES, _MARGIN, _TRIES = 2, 0.98, 4


def plane_words(planes: np.ndarray, shutter: Shutter) -> np.ndarray:
    """Planes ``(T, H, W)`` as ``(T, words)`` on the pins: valid, start, and then the data."""
    padded = np.pad(planes, [(0, 0), (0, 0), (0, -planes.shape[2] % shutter.word)])
    packed = np.packbits(padded.astype(bool), axis=-1, bitorder="little")
    words = packed.view(f"<u{shutter.word // 8}").reshape(len(planes), -1).astype(np.uint64)
    return words << 2 | np.where(np.arange(shutter.plane_words), 1, 3).astype(np.uint64)


def sustained_rate(design: Design, core_fps: float, progress: bool) -> tuple[int, str]:
    """Planes a second at which the whole board loses none, and the part that limits them.

    It starts from the slowest part's rate, and goes down until a simulation agrees.
    """
    shutter, links = design.shutter, CameraSystem.link_rates(design)
    assert shutter
    rates = {"core": _MARGIN * core_fps, "sdram": _MARGIN * links["sdram"]}
    limit, fps = min((rates | {"sensor": links["sensor"]}).items(), key=lambda pair: pair[1])
    sim = BoardSimulator(CameraSystem(design), "ecp5", progress)
    del sim.mhz["shift"]
    try:
        for rate in (int(fps * shutter.most * 0.95**n) for n in range(_TRIES)):
            if _keeps_up(sim, shutter, rate):
                return rate, limit
            limit = min(rates, key=rates.__getitem__)
    finally:
        sim.close()
    raise JotnetError(f"in simulation the board loses planes even at {rate:,} a second")


def _keeps_up(sim: BoardSimulator, shutter: Shutter, rate: int) -> bool:
    sim.power_up()
    sim.mhz["sensor"] = rate * shutter.plane_words / 1e6
    shape = 1, shutter.frame.height, shutter.frame.width
    (words,) = plane_words(seeded(0).random(shape) < 0.3, shutter)
    # The first frame's planes only clear the counters, and the last frame ends as the next begins.
    for _ in range((1 + _FRAMES) * shutter.most + 2 + shutter.most // 16):
        sim.run(len(words), "sensor", {"sensor": words})
    sim.run(2, "sensor", {"sensor": np.zeros(1)})
    counters = Connection(UartCable(sim), 0.01).status().counters
    lost = counters["sensor_overruns"] + counters["sensor_misframed"]
    return counters["sensor_frames"] >= _FRAMES and not lost
