"""Drivers and monitors for the ports of the core in this folder."""

import json
import logging
import random
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.queue import Queue
from cocotb.triggers import ClockCycles, RisingEdge, Timer, with_timeout
from cocotbext import axi

Dut = Any  # cocotb finds the core's ports only as it runs
Lines = list[list[int]]

HERE = Path(__file__).resolve().parent
MANIFEST = json.loads((HERE / "manifest.json").read_text())
CORE = MANIFEST["core"] | MANIFEST["interface"]
INPUT = CORE["vectors"]["in"]
OUTPUT = CORE["vectors"]["out"]
REGISTERS = CORE["registers"]
FREE_RUNNING = CORE["input"] == "free-running"
RECURRENT = bool(CORE["state_bytes"])

warnings.filterwarnings("ignore", category=DeprecationWarning, module="cocotbext")

PERIOD_PS = 10_000
STATE_ADDRESS = 0x1230_0000
RESET_CYCLES = 8
SETTLING_CYCLES = 32  # of each clock, for the settings to reach the sensor's side
# Random pauses make a frame many times slower.
TIMEOUT_PS = PERIOD_PS * (CORE["vectors"]["timeout"] + 20 * CORE["planned_cycles_per_frame"])


def beats(name: str) -> list[int]:
    """Read a file of vectors."""
    return [int(word, 16) for word in (HERE / "rtl" / name).read_text().split()]


def split(items: list[Any], length: int) -> list[list[Any]]:
    """Cut a list into pieces of one length."""
    return [items[start : start + length] for start in range(0, len(items), length)]


@dataclass
class Frame:
    """Holds a frame that has left the core. With DMA, all its beats are one line."""

    lines: Lines = field(default_factory=list)
    is_bad: bool = False

    @property
    def beats(self) -> list[int]:
        return [beat for line in self.lines for beat in line]


class Bench:
    """Drives the core's ports. Streams and the memory pause in a share ``pauses`` of the cycles."""

    def __init__(self, dut: Dut, pauses: float) -> None:
        self.dut = dut
        self.rng = random.Random(0)
        self.lines: Queue[tuple[list[int], bool, bool]] = Queue()
        self.memory_offers = 0
        dut.aresetn.value = 0
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.WARNING)  # not every burst
        Clock(dut.aclk, PERIOD_PS, "ps").start(start_high=False)

        def attach(kind: type, bus: Any, prefix: str, **settings: int) -> Any:
            port = bus.from_prefix(dut, prefix, case_insensitive=False)
            return kind(port, dut.aclk, dut.aresetn, reset_active_level=False, **settings)

        pausing = []
        if FREE_RUNNING:
            dut.sensor_clk.value = 0
            dut.sensor_valid.value = 0
            dut.sensor_start.value = 0
            dut.sensor_data.value = 0
        else:
            self.source = attach(axi.AxiStreamSource, axi.AxiStreamBus, "s_axis", byte_lanes=1)
            pausing.append(self.source)
        if RECURRENT:
            self.memory = attach(axi.AxiRam, axi.AxiBus, "m_axi", size=2**32)
            writes = self.memory.write_if
            reads = self.memory.read_if
            pausing += [writes.aw_channel, writes.w_channel, writes.b_channel]
            pausing += [reads.ar_channel, reads.r_channel]
            for channel in ("aw", "w", "ar"):
                cocotb.start_soon(self._watch_memory(getattr(dut, f"m_axi_{channel}valid")))
        if REGISTERS:
            self.control = attach(axi.AxiLiteMaster, axi.AxiLiteBus, "s_axil")
        if pauses:
            for channel in pausing:
                channel.set_pause_generator(self.rng.random() < pauses for _ in count())
        cocotb.start_soon(self._take_lines(pauses))

    async def _watch_memory(self, valid: Any) -> None:
        while True:
            await RisingEdge(valid)
            self.memory_offers += 1

    async def _take_lines(self, pauses: float) -> None:
        """Queue each line with its ``tuser``, and its ``bad_frame``."""
        dut = self.dut
        line: list[int] = []
        starts = False
        ready = False
        dut.m_axis_tready.value = ready
        while True:
            await RisingEdge(dut.aclk)
            if dut.m_axis_tvalid.value != 1:
                await RisingEdge(dut.m_axis_tvalid)
                continue
            if ready:
                is_first = not CORE["dma"] and bool(dut.m_axis_tuser.value)
                assert not (is_first and line), "tuser within a line"
                starts |= is_first
                line.append(int(dut.m_axis_tdata.value))
            if ready and dut.m_axis_tlast.value:
                self.lines.put_nowait((line, starts, bool(dut.bad_frame.value)))
                line = []
                starts = False
            ready = self.rng.random() >= pauses
            dut.m_axis_tready.value = ready

    async def cycles(self, number: float) -> None:
        """Wait for about so many cycles."""
        await Timer(max(round(number), 1) * PERIOD_PS, "ps")
        await RisingEdge(self.dut.aclk)

    async def reset(self) -> None:
        """Reset the core."""
        self.dut.aresetn.value = 0
        await ClockCycles(self.dut.aclk, RESET_CYCLES)
        self.dut.aresetn.value = 1

    async def start(self) -> None:
        """Reset the core, and give it the settings of the vectors."""
        await self.reset()
        if "most_planes" in CORE:
            await self.write("PLANES", CORE["most_planes"])
        if RECURRENT:
            await self.write("STATE_ADDRESS", STATE_ADDRESS)
            if not REGISTERS:
                self.dut.reset_history.value = 0
        if REGISTERS:
            await self.wait_for("PENDING", False)

    async def write(self, name: str, value: int) -> None:
        """Write a register, or drive the port that stands for it."""
        if REGISTERS:
            await self.control.write_dword(REGISTERS[name], value)
        else:
            getattr(self.dut, name.lower()).value = value

    async def read(self, name: str) -> int:
        """Read a register."""
        return await self.control.read_dword(REGISTERS[name])

    async def wait_for(self, flag: str, level: bool) -> None:
        """Poll a flag of ``STATUS`` until it has a level."""

        async def poll() -> None:
            while bool(await self.read("STATUS") & CORE["status_bits"][flag]) != level:
                await self.cycles(10)

        await with_timeout(poll(), TIMEOUT_PS, "ps")

    async def send(self, lines: Lines) -> None:
        """Queue a frame of the input stream."""
        for y, line in enumerate(lines):
            marks = [int(x == y == 0) for x in range(len(line))]
            await self.source.send(axi.AxiStreamFrame(line, tuser=marks))

    async def sensor_words(self, words: Iterable[tuple[int, bool]], period: float) -> None:
        """Clock the sensor's port, with a word and its ``sensor_start`` each ``period`` cycles."""
        dut = self.dut
        half = Timer(max(round(period * PERIOD_PS / 2), 1), "ps")
        for word, starts in words:
            dut.sensor_valid.value = 1
            dut.sensor_data.value = word
            dut.sensor_start.value = starts
            await half
            dut.sensor_clk.value = 1
            await half
            dut.sensor_clk.value = 0

    async def settle_sensor(self) -> None:
        """Clock the sensor's port with no word, until it has its settings."""
        self.dut.sensor_valid.value = 0
        for level in (1, 0) * SETTLING_CYCLES:
            await Timer(PERIOD_PS, "ps")
            self.dut.sensor_clk.value = level

    async def receive(self, heights: dict[int, int]) -> Frame:
        """Take the next frame. ``heights`` gives its lines, by the beats of the first."""
        frame = Frame()
        while not frame.lines or len(frame.lines) < heights[len(frame.lines[0])]:
            line, starts, is_bad = await with_timeout(self.lines.get(), TIMEOUT_PS, "ps")
            assert CORE["dma"] or starts == (not frame.lines), "tuser is not where a frame begins"
            assert not frame.is_bad, "bad_frame came before a frame's last beat"
            assert not frame.lines or len(line) == len(frame.lines[0]), "the lines differ in length"
            frame.lines.append(line)
            frame.is_bad = is_bad
        return frame
