"""The link's side of a ULPI PHY's pins."""

from types import SimpleNamespace as Pin

import numpy as np
import pytest
from amaranth import Module, Signal
from amaranth.sim import Simulator
from luna.gateware.interface.ulpi import UTMITranslator

from jotnet.boards.links.ulpi import UlpiRetimer, UlpiStart

FUNCTION_CONTROL, CHIRP_MODE = 4, 2


@pytest.mark.parametrize("phy_gives_clock", [False, True])
def test_the_ulpi_clock_pin_is_driven_only_if_it_is_still(phy_gives_clock):
    part, seen = UlpiStart(100), []

    async def testbench(ctx):
        for cycle in range(420):
            ctx.set(
                part.heartbeat, phy_gives_clock and not ctx.get(part.reset_phy) and cycle // 3 % 2
            )
            seen.append((await ctx.tick().sample(part.reset_phy, part.drive, part.ready))[2:])

    simulator = Simulator(part)
    simulator.add_clock(1e-8)
    simulator.add_testbench(testbench)
    simulator.run()
    drives = int(not phy_gives_clock)
    steps = [(1, 0, 0), (0, 0, 0), (1, drives, 0), (0, drives, 0), (0, drives, 1)]
    assert list(dict.fromkeys(seen)) == list(dict.fromkeys(steps))


class Phy:
    """At random it takes bytes, and claims the bus before a packet or in a register write."""

    def __init__(self, seed):
        self.rng, self.taken, self.aborted = np.random.default_rng(seed), [], set()
        self.dir, self.nxt, self.data, self.stp = Signal(), Signal(), Signal(8), Signal()

    async def run(self, ctx):
        command, claimed, was_dir = [], 0, 0
        async for _, _, dir_, nxt, data, stp in ctx.tick("usb").sample(
            self.dir, self.nxt, self.data, self.stp
        ):
            listens, was_dir = not (dir_ or was_dir), dir_
            if not listens:
                self.aborted.add(len(command))
                command = []
            elif stp:
                self.taken.append((*command, data))
                command = []
            elif nxt:
                command.append(data)
            in_packet = command and command[0] >> 6 == 1
            claimed = max(claimed - 1, 0)
            if not (in_packet or dir_) and self.rng.random() < 0.15:
                claimed = int(self.rng.integers(1, 4))
            offered = listens and not stp and bool(command or data)
            written = len(command) == 2 and not in_packet
            ctx.set(self.dir, claimed > 0)
            ctx.set(self.nxt, offered and not (claimed or written) and self.rng.random() < 0.6)


@pytest.mark.parametrize("seed", range(3))
def test_luna_is_heard_exactly_through_the_output_registers(seed):
    m, phy, rng, expected = Module(), Phy(seed), np.random.default_rng(seed), []
    m.submodules.retimer = retimer = UlpiRetimer()
    link, pins = retimer.link, retimer.phy
    data = Pin(i=link.data_in, o=link.data_out, oe=Signal())
    bus = Pin(data=data, dir=Pin(i=link.dir), nxt=Pin(i=link.nxt), stp=Pin(o=link.stp))
    m.submodules.luna = luna = UTMITranslator(ulpi=bus, handle_clocking=False)
    m.d.comb += [pins.dir.eq(phy.dir), pins.nxt.eq(phy.nxt)]
    m.d.usb += [phy.data.eq(pins.data_out), phy.stp.eq(pins.stp)]

    async def send(ctx, packet):
        ctx.set(luna.tx_valid, 1)
        for byte in packet:
            ctx.set(luna.tx_data, byte)
            await ctx.tick("usb").until(luna.tx_ready)
        ctx.set(luna.tx_valid, 0)
        await ctx.tick("usb")

    async def testbench(ctx):
        await ctx.tick("usb").repeat(200)
        phy.taken.clear()
        for turn in range(1, 41):
            ctx.set(luna.op_mode, mode := CHIRP_MODE * (turn % 2))
            await ctx.tick("usb").repeat(100)
            expected.append((0x80 | FUNCTION_CONTROL, 0x40 | mode << 3, 0))
            await send(ctx, packet := rng.integers(1, 256, rng.integers(1, 6)).tolist())
            first, *rest = packet
            expected.append((0x40, *packet, 0xFF) if mode else (0x40 | first & 15, *rest, 0))
        await ctx.tick("usb").repeat(100)

    async def watchdog(ctx):
        await ctx.delay(2e-4)
        raise AssertionError("the link hangs")

    simulator = Simulator(m)
    simulator.add_clock(1e-8, domain="usb")
    simulator.add_process(phy.run)
    simulator.add_testbench(testbench)
    simulator.add_testbench(watchdog, background=True)
    simulator.run()
    assert phy.taken == expected
    assert phy.aborted == {0, 1, 2}
