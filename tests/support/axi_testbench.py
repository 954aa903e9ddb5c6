"""cocotb: send the lines in lines.json through cocotbext-axi, and save the lines that come out."""

import json
import random
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource


@cocotb.test()
async def stream_lines(dut):
    job, rng, errors = json.loads(Path("lines.json").read_text()), random.Random(0), []
    Clock(dut.aclk, 10, "ns").start()
    dut.aresetn.value = 0
    source, sink = (
        end(
            AxiStreamBus.from_prefix(dut, prefix, case_insensitive=False),
            dut.aclk,
            dut.aresetn,
            False,
            byte_lanes=1,
        )
        for end, prefix in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
    )
    source.set_pause_generator(iter(lambda: rng.random() < 0.3, None))
    sink.set_pause_generator(iter(lambda: rng.random() < 0.7, None))
    await ClockCycles(dut.aclk, 4)
    dut.aresetn.value = 1

    async def count_errors():
        while True:
            await RisingEdge(dut.aclk)
            errors.append(int(dut.framing_error.value))

    async def set_planes():
        """Each value stays only until its frame has begun."""
        begins = dut.s_axis_tvalid, dut.s_axis_tready, dut.s_axis_tuser
        for planes in job.get("planes", ()):
            dut.planes.value = planes
            await RisingEdge(dut.aclk)
            while not all(pin.value for pin in begins):
                await RisingEdge(dut.aclk)

    cocotb.start_soon(count_errors())
    cocotb.start_soon(set_planes())
    for tdata, tuser in job["send"]:
        await source.send(AxiStreamFrame(tdata, tuser=tuser))
    lines = [await with_timeout(sink.recv(compact=False), 100, "us") for _ in range(job["expect"])]
    await ClockCycles(dut.aclk, 500)
    result = {"lines": [[list(line.tdata), line.tuser] for line in lines], "more": sink.count()}
    Path("result.json").write_text(json.dumps(result | {"errors": sum(errors)}))
