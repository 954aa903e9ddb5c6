"""A still scene that streams under changing settings, and the fixed-point model's pictures."""

import hashlib
import math
from typing import NamedTuple

import cocotb
from cocotb.triggers import Lock

from .regression_bench import CORE, FREE_RUNNING, RECURRENT, REGISTERS, Bench, Frame, Lines
from .regression_bench import beats as read_beats

SCENE = CORE["vectors"].get("scene", {})
SIZES = [tuple(size) for size in SCENE.get("sizes", ())]
_SLACK = 3  # the sensor's frames take so many times the core's cycles, which leaves time to stall


class Settings(NamedTuple):
    """Holds a width and height, the planes in a frame, and the first word of the mask."""

    size: tuple[int, int]
    planes: int | None
    mask: int | None


def frame_cycles(size: tuple[int, int]) -> float:
    """Bound the cycles that the core takes for a frame. Edges make a small one slower."""
    share = math.prod(size) / (CORE["width"] * CORE["height"])
    return CORE["planned_cycles_per_frame"] * min(2 * share, 1)


def explanations(frame: Frame) -> list[tuple[Settings, int]]:
    """List the settings, and the frames of history, with which the model gives this picture."""
    text = ",".join(map(str, frame.beats))
    found = SCENE["pictures"].get(hashlib.sha256(text.encode()).hexdigest()[:16], [])
    return [(Settings(tuple(size), *rest), history) for size, *rest, history in found]


class Camera:
    """Sends the scene for ever, at the size and with the planes that it has last written."""

    def __init__(self, bench: Bench, size: tuple[int, int]) -> None:
        self.bench = bench
        self.settings = Settings(size, SCENE["planes"][0], SCENE["masks"][0])
        self.between_frames = Lock()
        self.sent = 0
        self.received = 0
        self._words = read_beats("scene.mem")
        self._heights: dict[int, int] = {}
        for width, height in SIZES:
            line = math.ceil(width / CORE["pixels_per_cycle"])
            self._heights |= {line * height: 1} if CORE["dma"] else {line: height}

    def run(self) -> None:
        """Start the input."""
        cocotb.start_soon(self._sense() if FREE_RUNNING else self._stream())

    async def change(self, settings: Settings) -> None:
        """Write the settings that differ from the present ones."""
        if CORE["dma"] and not FREE_RUNNING:  # with no markers, the core cannot find its place
            async with self.between_frames:
                await self._write(settings, self.settings)
        else:
            await self._write(settings, self.settings)

    async def configure(self) -> None:
        """Write every setting."""
        await self._write(self.settings, Settings((0, 0), None, None))

    async def _write(self, new: Settings, old: Settings) -> None:
        if new.size != old.size and "MAX_SIZE" in REGISTERS:
            width, height = new.size
            await self.bench.write("SIZE", height << 16 | width)
        if new.planes != old.planes and "PLANES" in REGISTERS:
            await self.bench.write("PLANES", new.planes or 0)
        if new.mask != old.mask and "MASK" in REGISTERS:
            await self.bench.write("MASK_WORD", 0)
            await self.bench.write("MASK", new.mask or 0)
        self.settings = new

    async def receive(self) -> Frame:
        """Take the next frame, of whichever size."""
        frame = await self.bench.receive(self._heights)
        self.received += 1
        return frame

    def _frames_out(self) -> int:
        """Count the frames that have left, also while ``change`` or the driver takes none."""
        lines_in_frame = 1 if CORE["dma"] else CORE["height"]
        return self.received + self.bench.lines.qsize() // lines_in_frame

    def _plane(self, number: int) -> Lines:
        """Crop one of the scene's planes, or its counts."""
        width, height = self.settings.size
        line = SCENE["line"]
        first = number * line * CORE["height"] % len(self._words)
        length = math.ceil(width / SCENE["pixels"])
        starts = range(first, first + height * line, line)
        return [self._words[start : start + length] for start in starts]

    async def _sense(self) -> None:
        """The history is cleared as a frame's planes end, because the model's are of short ones."""
        number = 0
        since_reset = 0
        while True:
            size, planes, _ = self.settings
            assert planes
            words = [word for line in self._plane(number) for word in line]
            period = _SLACK * frame_cycles(size) / (planes * len(words))
            await self.bench.sensor_words([(w, not n) for n, w in enumerate(words)], period)
            number += 1
            since_reset += 1
            if RECURRENT and since_reset >= 2 * planes:
                cocotb.start_soon(self.bench.write("RESET_HISTORY", 1))
                since_reset = 0

    async def _stream(self) -> None:
        bench = self.bench
        while True:
            async with self.between_frames:
                for _ in range(2):
                    planes = self.settings.planes if CORE["input"] == "planes" else 1
                    await bench.send([line for n in range(planes or 1) for line in self._plane(n)])
                    await bench.source.wait()
                    self.sent += 1
                # A tiny frame may still wait in the input's buffer. A cut one ends with the next.
                may_be_cut = "MAX_SIZE" in REGISTERS or CORE["input"] == "planes"
                while (CORE["dma"] or not may_be_cut) and self._frames_out() < self.sent:
                    await bench.cycles(10)
                if RECURRENT:
                    await bench.write("RESET_HISTORY", 1)
            await bench.cycles(1)
