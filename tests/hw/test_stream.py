import numpy as np
import pytest
from amaranth.sim import Simulator

from jotnet.hw.stream.buffers import Fifo, ReorderBuffer
from jotnet.hw.stream.lanes import lanes_of
from jotnet.hw.stream.routing import WidthConverter
from jotnet.model.fixed.formats import Format

FORMAT = Format(9, 0)
SAMPLES = np.random.default_rng(0).integers(-256, 256, 360)


def through(part, count, pause):
    """Send SAMPLES in. Returns ``count`` samples that came out, and the cycles that it took."""
    received, cycles, rng = [], 0, np.random.default_rng(1)

    async def testbench(ctx):
        nonlocal cycles
        beats, offered = SAMPLES.reshape(-1, len(part.i.payload)).tolist(), False
        while len(received) < count and cycles < 20_000:
            if not offered and beats and rng.random() >= pause:
                ctx.set(part.i.payload, beats.pop(0))
                offered = True
            ctx.set(part.i.valid, offered)
            ctx.set(part.o.ready, rng.random() >= pause)
            if ctx.get(part.o.valid & part.o.ready):
                received.extend(ctx.get(part.o.payload))
            offered &= not ctx.get(part.i.ready)
            await ctx.tick()
            cycles += 1

    simulator = Simulator(part)
    simulator.add_clock(1e-8)
    simulator.add_testbench(testbench)
    simulator.run()
    return received, cycles


@pytest.mark.parametrize("pause", [0, 0.6])
@pytest.mark.parametrize(
    ("make", "expected", "beats"),
    [
        (lambda: Fifo(lanes_of(FORMAT, 1), 20), SAMPLES, 360),
        (lambda: Fifo(lanes_of(FORMAT, 2), 70), SAMPLES, 180),
        (lambda: WidthConverter(FORMAT, 1, 4), SAMPLES, 360),
        (lambda: WidthConverter(FORMAT, 6, 2), SAMPLES, 180),
        (lambda: WidthConverter(FORMAT, 2, 3), SAMPLES, 180),
        (
            lambda: ReorderBuffer(lanes_of(FORMAT, 1), 3, [(2, 0), (3, 1)]),
            np.tile(SAMPLES.reshape(-1, 3), 2),
            720,
        ),
        (
            lambda: ReorderBuffer(lanes_of(FORMAT, 1), 45, [(5, 1), (9, 5)]),
            SAMPLES.reshape(-1, 9, 5).swapaxes(1, 2),
            360 + 45,
        ),
    ],
)
def test_parts_keep_every_sample_and_move_a_beat_a_cycle(make, expected, beats, pause):
    received, cycles = through(make(), expected.size, pause)
    assert received == expected.ravel().tolist()
    assert pause or cycles < beats + 12
