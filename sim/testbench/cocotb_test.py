"""The cocotb test that runs inside the simulator. It works through ``runs.json``."""

import json
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import First, RisingEdge, Timer

_PERIOD_NS = 10
_REGISTERS = ("select", "run", "seed", "idle", "stall", "watch", "expected")


@cocotb.test()
@cocotb.parametrize(run=json.loads(Path("runs.json").read_text()))
async def stream_frames(dut: Any, run: dict[str, int]) -> None:
    """Reset one device, and clock it."""
    dut.clock.value = 0
    dut.reset.value = 1
    for name in _REGISTERS:
        getattr(dut, name).value = run[name]
    await Timer(_PERIOD_NS, "ns")
    Clock(dut.clock, _PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    await Timer(2 * _PERIOD_NS, "ns")
    dut.reset.value = 0
    if "traced" in run:
        await _trace(dut, run)
    else:
        await _finish(dut, run)


async def _trace(dut: Any, run: dict[str, int]) -> None:
    """Let some cycles pass, and record the waveform of the next ones."""
    if run["untraced"]:
        await Timer(run["untraced"] * _PERIOD_NS, "ns")
    dut.trace.value = 1
    await Timer(run["traced"] * _PERIOD_NS, "ns")


async def _finish(dut: Any, run: dict[str, int]) -> None:
    """Wait until the output is complete or has dried up."""
    received = -1
    while not dut.done.value and int(dut.received.value) > received:
        received = int(dut.received.value)
        await First(RisingEdge(dut.done), Timer(run["timeout"] * _PERIOD_NS, "ns"))
    # A beat too many would follow soon.
    await Timer(run["linger"] * _PERIOD_NS, "ns")
    assert dut.done.value, f"the output stopped after {received} of {run['expected']} beats"
