"""The front end that sums bit-planes."""

from collections.abc import Iterator

from amaranth import Cat, Module, Mux, Signal, Value, unsigned
from amaranth.lib import data, wiring

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..stream.pipeline import Pipeline
from ..stream.routing import WidthConverter
from .base import Folding, StageComponent, hold

_ROUND_TRIP = 8  # cycles from reading a word of counts until its new value can be read


def _words(stage: stages.SumPlanes, frame: Frame) -> int:
    return frame.elements(stage.inputs[0]) // stage.inputs[0].length // stage.planes


class SumPlanes(StageComponent[stages.SumPlanes]):
    """All planes but the last add up in a frame of counts. The last takes the sums out with it.

    If the number of planes is a setting, it comes on ``j``.
    """

    relates_pixels = True

    @classmethod
    def choices(cls, stage: stages.SumPlanes, frame: Frame) -> Iterator[Folding]:
        words, lanes = _words(stage, frame), stage.inputs[0].length
        startup_cycles = (stage.planes - 1) * words * (_ROUND_TRIP if words < _ROUND_TRIP else 1)
        cycles = words * lanes // frame.pixels_per_beat
        yield Folding((lanes, 1)[: len(stage.inputs)], 1, cycles, startup_cycles=startup_cycles)

    def build(self, m: Module, p: Pipeline) -> None:
        lanes, words = len(self.i.payload), _words(self.stage, self.frame)
        clear = p.room
        beat = Signal()
        if words < _ROUND_TRIP:  # a word comes round again before its sum is stored
            recent = Signal(_ROUND_TRIP - 1)
            with p.advancing():
                m.d.sync += recent.eq(Cat(beat, recent))
            clear = clear & ~recent.any()
        if setting := len(self.inputs) == 2 and hold(m, self.j):
            clear = clear & setting.valid
        m.d.comb += [self.i.ready.eq(clear), beat.eq(clear & self.i.valid)]
        word = Counter(m, "word", words, beat)
        plane = Counter(m, "plane", self.stage.planes, word.wraps)

        last = plane.last
        if setting:
            last = last | (plane.value + 1 >= setting.payload[0])
            with m.If(word.wraps & last):
                m.d.sync += [setting.valid.eq(0), *plane.restart()]
        if self.stage.planes > 1:
            sums = self._add_to_frame(m, p, beat, word, plane)
        else:
            sums = p.step(list(self.i.payload))
        format, pixels = self.stage.output.format, self.frame.pixels_per_beat
        m.submodules.scatter = scatter = WidthConverter(format, lanes, pixels, self.frame.width)
        p.emit(wiring.flipped(scatter.i), sums, beat & last)
        wiring.connect(m, scatter.o, wiring.flipped(self.o))

    def _add_to_frame(
        self, m: Module, p: Pipeline, beat: Value, word: Counter, plane: Counter
    ) -> list[Value]:
        # The last plane is never stored, which saves a bit when K is a power of two.
        count = unsigned((self.stage.planes - 1).bit_length())
        layout = data.ArrayLayout(count, len(self.i.payload))
        counts = p.memory(layout.size, _words(self.stage, self.frame))
        stored = layout(p.fetch(counts, word.value))
        first = p.align(plane.value == 0)
        pairs = zip(stored, self.i.payload, strict=True)
        sums = p.step([Mux(first, 0, old) + p.align(bit) for old, bit in pairs])
        totals = Cat(total[: count.width] for total in sums)
        m.d.comb += counts.store(p.arrives(beat), p.align(word.value), totals)
        return sums
