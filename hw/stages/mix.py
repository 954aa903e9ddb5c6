"""Sums of pictures with small whole weights."""

import numpy as np
from amaranth import Const, Module, Mux, Value

from ...model.fixed import stages
from ..stream.pipeline import Pipeline
from .base import StageComponent


class Mix(StageComponent[stages.Mix]):
    """Adds its inputs pixel by pixel, each doubled, negated or both as its weight says.

    Ports
    -----
    i, j, k, l, m : In(stream of one sample)
        The terms, taken together, up to a pixel a cycle.
    o : Out(stream of one sample)
        The rounded sum, a beat for each beat of ``i``.
    """

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        beat, payloads = self.admit(p)
        terms = self._weighted(p.step([payload[0] for payload in payloads]))
        aligned = [term.shift_left(shift) for term, shift in zip(terms, stage.shifts, strict=True)]
        sums = p.sum([p.step(aligned)])
        p.emit(self.o, p.round_and_saturate(sums, stage.fraction, stage.output.format), beat)

    def _weighted(self, samples: list[Value]) -> list[Value]:
        pairs = zip(self.stage.weights.tolist(), samples, strict=True)
        return [_times(weight, sample) for weight, sample in pairs]


class Modulate(Mix):
    """Does as ``Mix`` does, with the weights that each pixel's filter picks.

    Ports
    -----
    i : In(stream of one code)
        The pixel's filter, up to a pixel a cycle.
    j, k, l, m, n : In(stream of one sample)
        The terms, taken with ``i``.
    o : Out(stream of one sample)
        The rounded sum, a beat for each beat of ``i``.
    """

    def _weighted(self, samples: list[Value]) -> list[Value]:
        code, *terms = samples
        pairs = zip(self.stage.weights.T, terms, strict=True)
        return [_picked(weights, code, term) for weights, term in pairs]


def _times(weight: int, sample: Value) -> Value:
    if not weight:
        return Const(0)
    scaled = sample.shift_left(abs(weight) - 1)
    return -scaled if weight < 0 else scaled


def _picked(weights: np.ndarray, code: Value, sample: Value) -> Value:
    """Multiply by a code's weight. The last code's also stands for any beyond it."""
    last = int(weights[-1])
    product = _times(last, sample)
    for weight in sorted(set(weights.tolist()) - {last}):
        has_weight = code.matches(*np.flatnonzero(weights == weight).tolist())
        product = Mux(has_weight, _times(weight, sample), product)
    return product
