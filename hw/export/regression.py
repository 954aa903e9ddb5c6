"""A cocotb regression of the core in this folder. It needs cocotb and cocotbext-axi.

python regression.py [icarus | verilator]
"""

import json
import random
import sys
from itertools import cycle
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, with_timeout
from cocotbext import axi

HERE = Path(__file__).resolve().parent
MANIFEST = json.loads((HERE / "manifest.json").read_text())
CORE = MANIFEST["core"] | MANIFEST["interface"]
INPUT, OUTPUT, REGISTERS = CORE["vectors"]["in"], CORE["vectors"]["out"], CORE["registers"]
PERIOD_PS, STATE_ADDRESS = 10_000, 0x1230_0000


def beats(name: str) -> list[int]:
    return [int(word, 16) for word in (HERE / "rtl" / name).read_text().split()]


class Bench:
    def __init__(self, dut: Any, pauses: float) -> None:
        self.dut, rng = dut, random.Random(0)
        dut.aresetn.value = 0
        Clock(dut.aclk, PERIOD_PS, "ps").start(start_high=False)

        def end(kind: Any, bus: Any, prefix: str, **settings: int) -> Any:
            port = bus.from_prefix(dut, prefix, case_insensitive=False)
            return kind(port, dut.aclk, dut.aresetn, False, **settings)

        self.sink = end(axi.AxiStreamSink, axi.AxiStreamBus, "m_axis", byte_lanes=1)
        pausing = []
        if CORE["input"] != "free-running":
            self.source = end(axi.AxiStreamSource, axi.AxiStreamBus, "s_axis", byte_lanes=1)
            pausing += [self.source, self.sink]
        if CORE["state_bytes"]:
            self.memory = end(axi.AxiRam, axi.AxiBus, "m_axi", size=2**32)
            writes, reads = self.memory.write_if, self.memory.read_if
            pausing += [writes.aw_channel, writes.w_channel, writes.b_channel]
            pausing += [reads.ar_channel, reads.r_channel]
        if REGISTERS:
            self.control = end(axi.AxiLiteMaster, axi.AxiLiteBus, "s_axil")
        for channel in pausing:
            channel.set_pause_generator(iter(lambda: rng.random() < pauses, None))

    async def reset(self) -> None:
        self.dut.aresetn.value = 0
        await ClockCycles(self.dut.aclk, 8)
        self.dut.aresetn.value = 1
        await self.set("PLANES", CORE.get("most_planes"))
        await self.set("STATE_ADDRESS", CORE["state_bytes"] and STATE_ADDRESS)
        if CORE["state_bytes"] and not REGISTERS:
            self.dut.reset_history.value = 0

    async def set(self, name: str, value: int | None) -> None:
        """A register, or the port that stands for it."""
        if value is not None and REGISTERS:
            await self.control.write_dword(REGISTERS[name], value)
        elif value is not None:
            getattr(self.dut, name.lower()).value = value

    async def sensor(self) -> None:
        dut, period = self.dut, PERIOD_PS * CORE["clock_mhz"] / CORE["sensor_mhz"]
        dut.sensor_valid.value = dut.sensor_start.value = dut.sensor_data.value = 0
        Clock(dut.sensor_clk, 2 * round(period / 2), "ps").start(start_high=False)
        await ClockCycles(dut.sensor_clk, 32)
        for index, word in enumerate(cycle(beats("input.mem"))):
            dut.sensor_valid.value, dut.sensor_data.value = 1, word
            dut.sensor_start.value = index % INPUT["frame"] == 0
            await RisingEdge(dut.sensor_clk)

    async def run_frames(self) -> list[int]:
        if CORE["input"] == "free-running":
            cocotb.start_soon(self.sensor())
        else:
            words = beats("input.mem")
            for start in range(0, len(words), length := INPUT["line"]):
                marks = [int((start + x) % INPUT["frame"] == 0) for x in range(length)]
                await self.source.send(axi.AxiStreamFrame(words[start:][:length], tuser=marks))
        received: list[int] = []
        while len(received) < OUTPUT["beats"]:
            patience = (
                CORE["vectors"]["timeout"] + 20 * CORE["planned_cycles_per_frame"]
            ) * PERIOD_PS
            packet = await with_timeout(self.sink.recv(compact=False), patience, "ps")
            assert len(packet.tdata) == OUTPUT["frame" if CORE["dma"] else "line"]
            assert CORE["dma"] or packet.tuser[0] == (len(received) % OUTPUT["frame"] == 0)
            received += packet.tdata
        return received


@cocotb.test()
@cocotb.parametrize(pauses=[0, 0.4])
async def frames_are_exact(dut: Any, pauses: float) -> None:
    await (bench := Bench(dut, pauses)).reset()
    assert await bench.run_frames() == beats("expected.mem")
    if CORE["state_bytes"]:
        assert any(bench.memory.read(STATE_ADDRESS, CORE["state_bytes"]))
        assert not any(bench.memory.read(STATE_ADDRESS + CORE["state_bytes"], 4096))
    if REGISTERS:
        await ClockCycles(dut.aclk, 4)
        names = "SIZE", "FRAMES", "FRAMING_ERRORS"
        found = [await bench.control.read_dword(REGISTERS[name]) for name in names]
        assert found == [CORE["height"] << 16 | CORE["width"], 2, 0]
        assert (await bench.control.write(REGISTERS["ID"], bytes(4))).resp == axi.AxiResp.SLVERR


@cocotb.test(skip=not CORE["state_bytes"] or CORE["input"] == "free-running")
async def the_history_counts_until_it_is_reset(dut: Any) -> None:
    await (bench := Bench(dut, 0.2)).reset()
    assert await bench.run_frames() == beats("expected.mem")
    assert await bench.run_frames() != beats("expected.mem")
    await bench.set("RESET_HISTORY", 1)
    assert (await bench.run_frames())[: OUTPUT["frame"]] == beats("expected.mem")[: OUTPUT["frame"]]


@cocotb.test(skip="TABLE_DATA" not in REGISTERS or CORE["input"] == "free-running")
async def tables_can_be_loaded(dut: Any) -> None:
    bench, writes = Bench(dut, 0), beats("tables.mem")
    for erasing in (True, False):
        await bench.reset()
        for offset, value in (divmod(write, 2**32) for write in writes):
            erased = erasing and offset == REGISTERS["TABLE_DATA"]
            await bench.control.write_dword(offset, 0 if erased else value)
        assert (await bench.run_frames() == beats("expected.mem")) != erasing


if __name__ == "__main__":
    from cocotb_tools.runner import get_results, get_runner

    runner, top = get_runner(sys.argv[1] if sys.argv[1:] else "icarus"), CORE["module"]
    runner.build(sources=[HERE / f"rtl/{top}.v"], hdl_toplevel=top, always=True)
    results = runner.test(hdl_toplevel=top, test_module=Path(__file__).stem)
    tests, failures = get_results(results)
    sys.exit(bool(failures or not tests))
