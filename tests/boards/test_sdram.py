"""The SDRAM controller's commands, before LiteDRAM's timing checker."""

import subprocess

import numpy as np
import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator
from litedram import modules
from litedram.phy.dfi import Interface
from litedram.phy.model import DFITimingsChecker
from litex.gen.fhdl.verilog import convert
from migen import Cat, Signal
from migen import ClockDomain as MigenDomain
from tools import requires

from jotnet.boards.links import sdram


@pytest.fixture(scope="module")
def commands():
    """From start-up on, with two ports that never rest: one reads, and one does both in turn."""
    m, trace = Module(), []
    m.domains.memory = ClockDomain()
    m.submodules.dut = dut = sdram.SdramController(["memory", "memory"])

    async def watch(ctx):
        for cycle in range(22_600):
            for index, port in enumerate(dut.ports if cycle >= 20_000 else ()):
                request = {"bank": cycle % 4, "row": cycle % 99, "write": index & cycle // 41}
                ctx.set(port.requests.payload, request)
                ctx.set(port.requests.valid, index or cycle % 90 == 0)
            *_, command, bank, address = await ctx.tick("memory").sample(
                dut.sdram.command, dut.sdram.bank, dut.sdram.address
            )
            trace.append(address << 5 | bank << 3 | ~command & 7)

    simulator = Simulator(m)
    simulator.add_clock(1e-8, domain="memory")
    simulator.add_testbench(watch)
    simulator.run()
    return trace[20_000:]


def violations(trace, chip, mhz, folder):
    module, dfi = chip(mhz * 1e6, "1:1"), Interface(13, 2, 1, 16, 1)
    names = (*modules._speedgrade_timings, *modules._technology_timings)
    timings = {"tCK": 1000 / mhz} | {name: module.get(name) for name in names}
    checker, word = DFITimingsChecker(dfi, 4, 1, timings, None, "SDR"), Signal(18, name="word")
    pins, checker.clock_domains.cd_sys = dfi.p0, MigenDomain("sys", reset_less=True)
    checker.comb += [Cat(pins.ras_n, pins.cas_n, pins.we_n, pins.bank, pins.address).eq(word)]
    checker.comb += pins.cs_n.eq(0)
    verilog = convert(checker, {word, checker.cd_sys.clk}, name="rules", platform=_Platform)
    steps = "".join(f"word = {word}; #1 clk = 1; #1 clk = 0;\n" for word in [7] * 20 + trace)
    top = "module tb; reg clk = 0; reg [17:0] word; rules rules (.sys_clk(clk), .word(word));\n"
    (folder / "tb.v").write_text(f"{verilog}\n{top}initial begin\n{steps}end endmodule\n")
    subprocess.run(["iverilog", "tb.v"], cwd=folder, check=True)
    said = subprocess.run(["vvp", "a.out"], cwd=folder, check=True, capture_output=True, text=True)
    broken = {line.split("] ")[1].split()[0] for line in said.stdout.splitlines() if "viol" in line}
    return broken - {"tREFI"}  # which LiteDRAM 2024.12 reports of a refresh that comes early


class _Platform:
    device = "none"


@requires("iverilog")
@pytest.mark.parametrize("chip", [modules.IS42S16160, modules.MT48LC16M16, modules.AS4C16M16])
def test_no_rule_is_broken_at_its_clock_and_several_are_at_twice_that(commands, chip, tmp_path):
    kinds = [~word & 7 for word in commands]
    moved = kinds.count(sdram.Command.READ), kinds.count(sdram.Command.WRITE)
    assert min(moved) > 300 and kinds.count(sdram.Command.REFRESH) >= 11
    refreshes = np.flatnonzero(np.equal(kinds, sdram.Command.REFRESH))[8:]
    assert np.diff(refreshes).mean() < 64e-3 / 8192 * 1e8
    assert sum(moved) > 0.99 * 2400 * sdram.BURSTS_PER_SECOND * sdram.BURST / 1e8
    assert violations(commands, chip, sdram.MEMORY_MHZ, tmp_path) == set()
    too_fast = violations(commands, chip, 2 * sdram.MEMORY_MHZ, tmp_path)
    assert too_fast >= {"PRE->ACT", "ACT->RD", "WR->PRE"}
