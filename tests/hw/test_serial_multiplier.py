from itertools import product

import numpy as np
import pytest
from amaranth import signed, unsigned
from amaranth.sim import Simulator

from jotnet.hw.parts.serial_multiplier import SerialMultiplier


def values_of(shape):
    low = -(2 ** (shape.width - 1)) if shape.signed else 0
    return range(low, low + 2**shape.width)


@pytest.mark.parametrize("a", [signed(3), unsigned(3)], ids=str)
@pytest.mark.parametrize("b", [signed(5), unsigned(5)], ids=str)
@pytest.mark.parametrize(("bits", "interval"), [(5, 5), (5, 2), (7, 4), (5, 9)])
def test_every_product_is_exact_at_full_rate_after_pauses_and_under_stalls(a, b, bits, interval):
    multiplier = SerialMultiplier(a, b, bits, interval)
    pairs = list(product(values_of(a), values_of(b)))
    rng = np.random.default_rng(0)
    starts = np.cumsum(interval + rng.choice([0, 0, 0, 1, 7], len(pairs)))
    operands = dict(zip(starts.tolist(), pairs, strict=True))
    products = []

    async def testbench(ctx):
        for cycle in range(starts[-1] + multiplier.latency + 1):
            left, right = operands.get(cycle) or pairs[rng.integers(len(pairs))]
            ctx.set(multiplier.start, cycle in operands)
            ctx.set(multiplier.a, left)
            ctx.set(multiplier.b, right)
            if rng.random() < 0.1:
                ctx.set(multiplier.enable, 0)
                await ctx.tick()
            if cycle - multiplier.latency in operands:
                products.append(ctx.get(multiplier.product))
            ctx.set(multiplier.enable, 1)
            await ctx.tick()

    simulator = Simulator(multiplier)
    simulator.add_clock(1e-8)
    simulator.add_testbench(testbench)
    simulator.run()
    assert products == [left * right for left, right in pairs]
