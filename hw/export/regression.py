"""A cocotb regression of the core in this folder. It needs cocotb and cocotbext-axi.

python regression.py [icarus | verilator]
"""

import json
import random
import sys
from itertools import count, cycle
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, with_timeout
from cocotbext import axi

Dut = Any  # cocotb finds the core's ports only as it runs

HERE = Path(__file__).resolve().parent
MANIFEST = json.loads((HERE / "manifest.json").read_text())
CORE = MANIFEST["core"] | MANIFEST["interface"]
INPUT = CORE["vectors"]["in"]
OUTPUT = CORE["vectors"]["out"]
REGISTERS = CORE["registers"]
FREE_RUNNING = CORE["input"] == "free-running"
RECURRENT = bool(CORE["state_bytes"])

PERIOD_PS = 10_000
STATE_ADDRESS = 0x1230_0000
RESET_CYCLES = 8
SETTLING_CYCLES = 32  # of the sensor's clock, for the settings to reach its side
# A packet may be a whole frame, which random pauses make many times slower.
TIMEOUT_CYCLES = CORE["vectors"]["timeout"] + 20 * CORE["planned_cycles_per_frame"]


def beats(name: str) -> list[int]:
    """Read a file of vectors."""
    return [int(word, 16) for word in (HERE / "rtl" / name).read_text().split()]


class Bench:
    """Drives the core's ports. Streams and the memory pause in a share ``pauses`` of the cycles."""

    def __init__(self, dut: Dut, pauses: float) -> None:
        self.dut = dut
        dut.aresetn.value = 0
        Clock(dut.aclk, PERIOD_PS, "ps").start(start_high=False)

        def attach(kind: type, bus: Any, prefix: str, **settings: int) -> Any:
            port = bus.from_prefix(dut, prefix, case_insensitive=False)
            return kind(port, dut.aclk, dut.aresetn, reset_active_level=False, **settings)

        self.sink = attach(axi.AxiStreamSink, axi.AxiStreamBus, "m_axis", byte_lanes=1)
        pausing = []
        if not FREE_RUNNING:
            self.source = attach(axi.AxiStreamSource, axi.AxiStreamBus, "s_axis", byte_lanes=1)
            pausing += [self.source, self.sink]
        if RECURRENT:
            self.memory = attach(axi.AxiRam, axi.AxiBus, "m_axi", size=2**32)
            writes = self.memory.write_if
            reads = self.memory.read_if
            pausing += [writes.aw_channel, writes.w_channel, writes.b_channel]
            pausing += [reads.ar_channel, reads.r_channel]
        if REGISTERS:
            self.control = attach(axi.AxiLiteMaster, axi.AxiLiteBus, "s_axil")

        rng = random.Random(0)
        for channel in pausing:
            channel.set_pause_generator(rng.random() < pauses for _ in count())

    async def reset(self) -> None:
        """Reset the core, and give it its settings."""
        self.dut.aresetn.value = 0
        await ClockCycles(self.dut.aclk, RESET_CYCLES)
        self.dut.aresetn.value = 1
        if "most_planes" in CORE:
            await self.set("PLANES", CORE["most_planes"])
        if RECURRENT:
            await self.set("STATE_ADDRESS", STATE_ADDRESS)
            if not REGISTERS:
                self.dut.reset_history.value = 0

    async def set(self, name: str, value: int) -> None:
        """Write a register, or drive the port that stands for it."""
        if REGISTERS:
            await self.control.write_dword(REGISTERS[name], value)
        else:
            getattr(self.dut, name.lower()).value = value

    async def sensor(self) -> None:
        """Send the planes again and again, a word in every cycle of the sensor's clock."""
        dut = self.dut
        dut.sensor_valid.value = 0
        dut.sensor_start.value = 0
        dut.sensor_data.value = 0
        period = PERIOD_PS * CORE["clock_mhz"] / CORE["sensor_mhz"]
        even_period = 2 * round(period / 2)
        Clock(dut.sensor_clk, even_period, "ps").start(start_high=False)
        await ClockCycles(dut.sensor_clk, SETTLING_CYCLES)
        for index, word in enumerate(cycle(beats("input.mem"))):
            dut.sensor_valid.value = 1
            dut.sensor_data.value = word
            dut.sensor_start.value = index % INPUT["frame"] == 0
            await RisingEdge(dut.sensor_clk)

    async def send_frames(self) -> None:
        """Queue the input, a packet for each line."""
        words = beats("input.mem")
        length = INPUT["line"]
        for start in range(0, len(words), length):
            line = words[start : start + length]
            marks = [int((start + x) % INPUT["frame"] == 0) for x in range(length)]
            await self.source.send(axi.AxiStreamFrame(line, tuser=marks))

    async def run_frames(self) -> list[int]:
        """Send the input, check the output's markers, and return its beats."""
        if FREE_RUNNING:
            cocotb.start_soon(self.sensor())
        else:
            await self.send_frames()
        received: list[int] = []
        while len(received) < OUTPUT["beats"]:
            receiving = self.sink.recv(compact=False)
            packet = await with_timeout(receiving, TIMEOUT_CYCLES * PERIOD_PS, "ps")
            if CORE["dma"]:
                assert len(packet.tdata) == OUTPUT["frame"]
            else:
                assert len(packet.tdata) == OUTPUT["line"]
                assert packet.tuser[0] == (len(received) % OUTPUT["frame"] == 0)
            received += packet.tdata
        return received


@cocotb.test()
@cocotb.parametrize(pauses=[0, 0.4])
async def frames_are_exact(dut: Dut, pauses: float) -> None:
    bench = Bench(dut, pauses)
    await bench.reset()
    assert await bench.run_frames() == beats("expected.mem")
    if RECURRENT:
        assert any(bench.memory.read(STATE_ADDRESS, CORE["state_bytes"]))
        assert not any(bench.memory.read(STATE_ADDRESS + CORE["state_bytes"], 4096))
    if REGISTERS:
        await ClockCycles(dut.aclk, 4)
        size = (CORE["height"] << 16) | CORE["width"]
        assert await bench.control.read_dword(REGISTERS["SIZE"]) == size
        assert await bench.control.read_dword(REGISTERS["FRAMES"]) == 2
        assert await bench.control.read_dword(REGISTERS["FRAMING_ERRORS"]) == 0
        refused = await bench.control.write(REGISTERS["ID"], bytes(4))
        assert refused.resp == axi.AxiResp.SLVERR


@cocotb.test(skip=not RECURRENT or FREE_RUNNING)
async def the_history_counts_until_it_is_reset(dut: Dut) -> None:
    bench = Bench(dut, 0.2)
    expected = beats("expected.mem")
    await bench.reset()
    assert await bench.run_frames() == expected
    assert await bench.run_frames() != expected
    await bench.set("RESET_HISTORY", 1)
    received = await bench.run_frames()
    assert received[: OUTPUT["frame"]] == expected[: OUTPUT["frame"]]


@cocotb.test(skip="TABLE_DATA" not in REGISTERS or FREE_RUNNING)
async def tables_can_be_loaded(dut: Dut) -> None:
    bench = Bench(dut, 0)
    expected = beats("expected.mem")

    async def load(erasing: bool) -> None:
        await bench.reset()
        for write in beats("tables.mem"):
            offset, value = divmod(write, 2**32)
            if erasing and offset == REGISTERS["TABLE_DATA"]:
                value = 0
            await bench.control.write_dword(offset, value)

    await load(erasing=True)
    assert await bench.run_frames() != expected
    await load(erasing=False)
    assert await bench.run_frames() == expected


if __name__ == "__main__":
    from cocotb_tools.runner import get_results, get_runner

    simulator = sys.argv[1] if len(sys.argv) > 1 else "icarus"
    top = CORE["module"]
    runner = get_runner(simulator)
    runner.build(sources=[HERE / f"rtl/{top}.v"], hdl_toplevel=top, always=True)
    results = runner.test(hdl_toplevel=top, test_module=Path(__file__).stem)
    tests, failures = get_results(results)
    sys.exit(1 if failures or not tests else 0)
