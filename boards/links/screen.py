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
COLOUR_SCAN = Signature(
    {"x": Out(range(LINE_CYCLES)), "y": Out(range(LINES)), "rgb": In(8).array(3)}
)
"""In colour, it takes the levels of red, green and blue."""

RGB565 = (5, 6, 5)
"""A colour pixel is stored in one word, with so many bits of red, green and blue, red lowest."""
_MOST_COLOUR_WIDTH = 512  # the words in a row of the SDRAM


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
    colour: bool = False

    @classmethod
    def of(cls, frame: Frame, colour: bool = False) -> "Placement":
        """Place a frame as large as it fits."""
        most_width = _MOST_COLOUR_WIDTH if colour else WIDTH
        least_step = max(math.ceil(frame.width / most_width), math.ceil(frame.height / HEIGHT))
        # Only a beat's first pixel can be kept.
        step = math.ceil(least_step / frame.pixels_per_beat) * frame.pixels_per_beat
        width = math.ceil(frame.width / step)
        height = math.ceil(frame.height / step)
        most_times = min(WIDTH // width, HEIGHT // height)
        return cls(step, width, height, most_times.bit_length() - 1, colour)

    @property
    def left(self) -> int:
        return (WIDTH - (self.width << self.zoom)) // 2

    @property
    def top(self) -> int:
        return (HEIGHT - (self.height << self.zoom)) // 2

    @property
    def line_words(self) -> int:
        """The words in a line, each of two grey pixels or of one in colour."""
        return self.width if self.colour else math.ceil(self.width / 2)

    @property
    def scan(self) -> Signature:
        return COLOUR_SCAN if self.colour else SCAN
