"""A sensor that never waits, on a clock of its own."""

import numpy as np
import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

from jotnet.hw import Accumulator, Shutter
from jotnet.model import JotnetError
from jotnet.model.fixed.wires import Frame
from jotnet.model.network.patches import Grid


def counted(shutter, planes, each, cycles_per_word, numbers=None):
    """The whole frames that come out, while a word goes in at every edge of the sensor's clock."""
    m, frame, beats, faults = Module(), shutter.frame, [], []
    m.domains.sensor = ClockDomain(reset_less=True)
    m.submodules.dut = dut = Accumulator(shutter)
    padded = np.pad(planes, [(0, 0), (0, 0), (0, -frame.width % shutter.word)], constant_values=1)
    words = np.packbits(padded, axis=-1, bitorder="little").reshape(-1, shutter.word // 8)

    async def sensor(ctx):
        await ctx.tick("sensor").repeat(8)
        for index, word in enumerate(words):
            start = index % shutter.plane_words == 0
            ctx.set(dut.i.payload, {"data": int.from_bytes(word, "little"), "start": start})
            ctx.set(dut.i.valid, 1)
            await ctx.tick("sensor")

    async def core(ctx):
        ctx.set(dut.planes, each)
        ctx.set(dut.o.ready, 1)
        async for _, _, valid, beat, number, *events in ctx.tick().sample(
            dut.o.valid, dut.o.payload, getattr(dut, "first_plane", 0), dut.overrun, dut.misframed
        ):
            if valid and beat.start and shutter.numbered:
                numbers.append(number)
            beats.extend([beat.data] * valid)
            faults.append(any(events))

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_clock(1e-8 * cycles_per_word, domain="sensor")
    simulator.add_testbench(sensor)
    simulator.add_testbench(core, background=True)
    simulator.run()
    assert not any(faults)
    lanes = shutter.bits * np.arange(frame.pixels_per_beat)
    counts = (np.array(beats)[:, None] >> lanes & 2**shutter.bits - 1).ravel()
    size = frame.height * frame.line_beats * frame.pixels_per_beat
    return counts[: len(counts) // size * size].reshape(-1, frame.height, size // frame.height)


@pytest.mark.parametrize(
    ("width", "height", "word", "most", "each", "pixels", "cycles_per_word"),
    [(37, 5, 16, 16, 16, 1, 1.37), (30, 11, 32, 7, 3, 4, 3.1), (9, 8, 64, 20, 19, 2, 1.93)],
)
def test_every_photon_is_counted_once(width, height, word, most, each, pixels, cycles_per_word):
    shutter = Shutter(Frame(Grid(4, 2), height, width, pixels), word, most)
    planes = np.zeros((7 * each, height, width), bool)
    lit = planes[each : 4 * each]
    lit[:] = np.random.default_rng(0).random(lit.shape) < np.linspace(0, 1, width)
    frames = counted(shutter, planes, each, cycles_per_word)[..., :width]
    assert np.array_equal(frames.sum(axis=0), planes.sum(axis=0))
    assert (frames[1:3, :, -1] == each).all()
    assert np.array_equal(frames, shutter.counts(planes, each)[: len(frames)])


def test_a_frames_last_rows_and_the_next_frames_first_come_in_one_burst():
    shutter = Shutter(Frame(Grid(4, 2), 32, 160), word=16, most=8)
    planes = np.random.default_rng(0).random((2 * shutter.most + 3, 32, 160)) < 0.5
    frames = counted(shutter, planes, shutter.most, cycles_per_word=2.05)
    assert np.array_equal(frames, shutter.counts(planes, shutter.most, frames=1))


@pytest.mark.parametrize("is_global", [False, True])
def test_each_frame_is_of_the_planes_from_its_number_on(is_global):
    shutter = Shutter(Frame(Grid(4, 2), 6, 21), 16, 9, is_global, numbered=True)
    planes = np.random.default_rng(0).random((41, 6, 21)) < 0.5
    numbers = []
    frames = counted(shutter, planes, 8, cycles_per_word=2.3, numbers=numbers)
    assert len(frames) >= 3
    assert np.array_equal(frames, shutter.counts(planes, 8)[: len(frames)])
    for frame, first in zip(frames, numbers, strict=False):
        rows = slice(None) if is_global else 0
        assert np.array_equal(frame[rows], planes[first : first + 8, rows].sum(axis=0))


def test_a_plane_too_short_to_count_is_refused():
    with pytest.raises(JotnetError, match="needs at least 8"):
        Shutter(Frame(Grid(4, 2), 7, 30), 32, 16)
