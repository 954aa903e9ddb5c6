"""Reading a picture between its pixels."""

from collections.abc import Iterator

from amaranth import Cat, Module, Mux

from ...model.fixed import stages
from ...model.fixed.stages.interpolate import WEIGHT
from ...model.fixed.wires import Frame
from ..parts.serial_multiplier import Product
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class Interpolate(StageComponent[stages.Interpolate]):
    """Picks the taps out of a window with a barrel shifter, and weighs them by a ROM of phases.

    Ports
    -----
    i : In(stream of a whole window)
        Up to a window a cycle.
    j : In(stream of one sample)
        The pixel's displacement, taken with ``i``.
    o : Out(stream of one pixel)
        The rounded sums, one for each window.
    """

    most_pixels_per_beat = 1

    @classmethod
    def choices(cls, stage: stages.Interpolate, frame: Frame) -> Iterator[Folding]:
        lanes_in = (stage.inputs[0].length, 1)
        yield Folding(lanes_in, 1, frame.elements(stage.output), len(cls.products(stage)))

    @classmethod
    def products(cls, stage: stages.Interpolate) -> list[Product]:
        _, taps = stage.weights.shape
        return [Product(stage.inputs[0].format.width, WEIGHT.width)] * taps

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        beat = p.admit(self.i, self.j)
        field = self.j.payload[0]
        place = Cat(field[:-1], ~field[-1])  # which counts from the lowest
        samples = list(self.i.payload)
        for level, bit in enumerate(reversed(range(stage.phase_bits, len(place)))):
            far = samples[1 << (bit - stage.phase_bits) :]
            is_far = p.align(place[bit])
            samples = [Mux(is_far, *pair) for pair in zip(far, samples, strict=False)]
            if level % 2 or bit == stage.phase_bits:  # two levels fit a LUT
                samples = p.step(samples)

        shifted_at = p.latency
        (weights,) = p.read([stage.weights], [p.align(place[: stage.phase_bits])])
        products = p.multiply([p.align(sample, shifted_at) for sample in samples], weights)
        results = p.round_and_saturate(p.sum([products]), stage.fraction, stage.output.format)
        p.emit(self.o, results, beat)
