from collections import deque

import numpy as np
import pytest
from amaranth.sim import Simulator
from small_models import capture

from jotnet.boards.pin_port import PinPort
from jotnet.hw import plan


@pytest.mark.parametrize("stalling", [False, True])
def test_a_picture_comes_through_the_pins_when_ready_is_seen_late(lowlight, stalling):
    counts = lowlight.counts(capture(lowlight, 24, 5))
    pixels = [sum(int(n) << 4 * k for k, n in enumerate(pixel)) for pixel in counts.reshape(-1, 10)]
    words = deque(word for pixel in pixels for word in (pixel & 0xFFFFFF, pixel >> 24))
    port = PinPort(plan(lowlight, width=5, height=24, multipliers=16))
    received, refusals = [], []

    async def host(ctx):
        # Eight cycles here, and two in the pins' own registers on a board.
        seen = deque([0] * 10)
        for cycle in range(4000):
            seen.append(ctx.get(port.in_ready))
            sending = seen.popleft() and bool(words)
            refusals.append(cycle > 20 and bool(words) and not sending)
            ctx.set(port.in_valid, sending)
            ctx.set(port.in_data, words.popleft() if sending else 0)
            ctx.set(port.out_ready, not stalling or cycle % 300 > 200)
            await ctx.tick()
            if ctx.get(port.out_valid):
                received.append(ctx.get(port.out_data))

    simulator = Simulator(port)
    simulator.add_clock(1e-8)
    simulator.add_testbench(host)
    simulator.run()
    assert np.array_equal(received, lowlight.datapath.run(counts).ravel())
    assert any(refusals)
