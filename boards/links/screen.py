"""The 640×480 screen, and where a picture lies on it."""

import math
from dataclasses import dataclass

from amaranth.lib.wiring import In, Out, Signature

from ...model.fixed.wires import Frame

PIXEL_MHZ = 25.0
WIDTH = 640
HEIGHT = 480

# Each line and each scan is counted from its front porch, and is visible from ``*_ACTIVE`` on.
LINE_CYCLES = 800
H_SYNC = range(16, 112)
H_ACTIVE = 160
LINES = 525
V_SYNC = range(10, 12)
V_ACTIVE = 45
REFRESH_HZ = PIXEL_MHZ * 1e6 / LINE_CYCLES / LINES

SCAN = Signature({"x": Out(range(LINE_CYCLES)), "y": Out(range(LINES)), "grey": In(8)})
"""The screen gives its position, blanking included, and takes the grey level to show there."""


@dataclass(frozen=True)
class Placement:
    """Says how a picture is fitted to the middle of the screen.

    Every ``step``-th row and column is kept. That leaves ``width`` by ``height`` pixels, which are
    enlarged by ``2**zoom``.
    """

    step: int
    width: int
    height: int
    zoom: int

    @classmethod
    def of(cls, frame: Frame) -> "Placement":
        """Place a frame as large as it fits."""
        least_step = max(math.ceil(frame.width / WIDTH), math.ceil(frame.height / HEIGHT))
        # Only a beat's first pixel can be kept.
        step = math.ceil(least_step / frame.pixels_per_beat) * frame.pixels_per_beat
        width = math.ceil(frame.width / step)
        height = math.ceil(frame.height / step)
        most_times = min(WIDTH // width, HEIGHT // height)
        return cls(step, width, height, zoom=most_times.bit_length() - 1)

    @property
    def left(self) -> int:
        return (WIDTH - (self.width << self.zoom)) // 2

    @property
    def top(self) -> int:
        return (HEIGHT - (self.height << self.zoom)) // 2

    @property
    def line_words(self) -> int:
        """The words of two pixels in a line."""
        return math.ceil(self.width / 2)
