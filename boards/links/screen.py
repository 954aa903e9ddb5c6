"""The 640×480 screen, and where a picture lies on it."""

from dataclasses import dataclass

from amaranth.lib.wiring import In, Out, Signature

from ...model.fixed.wires import Frame

PIXEL_MHZ = 25.0
WIDTH, HEIGHT = 640, 480
# Each line and each frame is counted from its front porch.
LINE_CYCLES, H_SYNC, H_ACTIVE = 800, range(16, 112), 160
LINES, V_SYNC, V_ACTIVE = 525, range(10, 12), 45
REFRESH_HZ = PIXEL_MHZ * 1e6 / LINE_CYCLES / LINES

SCAN = Signature({"x": Out(range(LINE_CYCLES)), "y": Out(range(LINES)), "grey": In(8)})


@dataclass(frozen=True)
class Placement:
    """Every ``step``-th row and column, ``width`` by ``height``, enlarged by ``2**zoom``."""

    step: int
    width: int
    height: int
    zoom: int

    @classmethod
    def of(cls, frame: Frame) -> "Placement":
        step = max(-(-frame.width // WIDTH), -(-frame.height // HEIGHT))
        step += -step % frame.pixels_per_beat
        width, height = -(-frame.width // step), -(-frame.height // step)
        return cls(step, width, height, min(WIDTH // width, HEIGHT // height).bit_length() - 1)

    @property
    def left(self) -> int:
        return (WIDTH - (self.width << self.zoom)) // 2

    @property
    def top(self) -> int:
        return (HEIGHT - (self.height << self.zoom)) // 2

    @property
    def line_words(self) -> int:
        """A word is two pixels."""
        return -(-self.width // 2)
