"""The front end that sums bit-planes."""

from collections.abc import Iterator

from amaranth import Cat, Module, Mux, Signal, Value, unsigned
from amaranth.lib import data, wiring

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..parts.lengths import ceil_div, product
from ..stream.pipeline import Pipeline
from ..stream.routing import WidthConverter
from .base import Folding, StageComponent, hold

_ROUND_TRIP = 8  # cycles from reading a word of counts until its new value can be read


def _words(stage: stages.SumPlanes, frame: Frame) -> int:
    """Count the beats in one plane."""
    return frame.elements(stage.inputs[0]) // stage.inputs[0].length // stage.planes


class SumPlanes(StageComponent[stages.SumPlanes]):
    """Sums a burst of bit-planes into a frame of counts.

    All planes but the last add up in a memory. The last takes the sums out with it.

    Ports
    -----
    i : In(stream of 16 one-bit pixels)
        The planes in turn, with each line padded to a whole beat. Up to a beat a cycle, or one in
        eight cycles if a plane has fewer than eight beats.
    j : In(stream of one count), if the number of planes is a setting
        A beat for each frame. ``i`` waits for it.
    o : Out(stream of a beat's counts)
        The counts, line by line, while the last plane comes in.
    """

    relates_pixels = True

    @classmethod
    def choices(cls, stage: stages.SumPlanes, frame: Frame) -> Iterator[Folding]:
        words = _words(stage, frame)
        lanes = stage.inputs[0].length
        lanes_in = (lanes, 1) if _has_setting(stage) else (lanes,)
        word_cycles = _ROUND_TRIP if words < _ROUND_TRIP else 1
        startup_cycles = (stage.planes - 1) * words * word_cycles
        cycles = words * lanes // frame.pixels_per_beat
        yield Folding(lanes_in, 1, cycles, startup_cycles=startup_cycles)

    def build(self, m: Module, p: Pipeline) -> None:
        words = _words(self.stage, self.frame)
        ready = p.room
        beat = Signal()
        if words < _ROUND_TRIP:  # a word comes round again before its sum is stored
            recent_beats = Signal(_ROUND_TRIP - 1)
            with p.advancing():
                m.d.sync += recent_beats.eq(Cat(beat, recent_beats))
            ready = ready & ~recent_beats.any()
        setting = None
        if _has_setting(self.stage):
            setting = hold(m, self.j)
            ready = ready & setting.valid
        m.d.comb += self.i.ready.eq(ready)
        m.d.comb += beat.eq(ready & self.i.valid)
        line_words = ceil_div(self.size.width, self.stage.inputs[0].length)
        word = Counter(m, "word", product(m, line_words, self.size.height, "words"), beat)
        plane = Counter(m, "plane", self.stage.planes, word.wraps)

        last_plane = plane.last
        if setting:
            last_plane = last_plane | (plane.value + 1 >= setting.payload[0])
            with m.If(word.wraps & last_plane):
                m.d.sync += setting.valid.eq(0)
                m.d.sync += plane.restart()
        if self.stage.planes > 1:
            sums = self._add_to_frame(m, p, beat, word, plane)
        else:
            sums = p.step(list(self.i.payload))

        scatter = WidthConverter(
            self.stage.output.format, len(sums), self.frame.pixels_per_beat, self.size.width
        )
        m.submodules.scatter = scatter
        p.emit(wiring.flipped(scatter.i), sums, beat & last_plane)
        wiring.connect(m, scatter.o, wiring.flipped(self.o))

    def _add_to_frame(
        self, m: Module, p: Pipeline, beat: Value, word: Counter, plane: Counter
    ) -> list[Value]:
        """Add a beat's bits to their stored counts. Returns the new counts."""
        # The last plane is never stored, which saves a bit when K is a power of two.
        count = unsigned((self.stage.planes - 1).bit_length())
        layout = data.ArrayLayout(count, len(self.i.payload))
        counts = p.memory(layout.size, _words(self.stage, self.frame))
        stored = layout(p.fetch(counts, word.value))
        first_plane = p.align(plane.value == 0)
        pairs = zip(stored, self.i.payload, strict=True)
        sums = p.step([Mux(first_plane, 0, old) + p.align(bit) for old, bit in pairs])
        totals = Cat(total[: count.width] for total in sums)
        m.d.comb += counts.store(p.arrives(beat), p.align(word.value), totals)
        return sums


def _has_setting(stage: stages.SumPlanes) -> bool:
    return len(stage.inputs) == 2
