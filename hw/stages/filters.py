"""The colour filter array."""

import numpy as np
from amaranth import Module

from ...model.fixed import stages
from ...model.physics.cfa import RED
from ..parts.counters import Counter, strided_offset
from ..stream.pipeline import Pipeline
from .base import StageComponent

_COLOUR_BITS = 2
_WORD_PIXELS = 8


class Filters(StageComponent[stages.Filters]):
    """Gives each pixel's filter, from a ROM of two bits for each pixel of the pattern.

    Ports
    -----
    i : In(stream of one count)
        It only sets the pace: up to a pixel a cycle. The counts are not read.
    o : Out(stream of one code)
        1 for red, 2 for green, 3 for blue and 4 for white, a beat for each beat of ``i``.
    """

    most_pixels_per_beat = 1

    def build(self, m: Module, p: Pipeline) -> None:
        pattern = self.stage.pattern[: self.frame.height, : self.frame.width]
        rows, columns = pattern.shape
        words = _words(pattern)
        rom = p.memory(_COLOUR_BITS * _WORD_PIXELS, words.size, words.ravel().tolist())

        beat = p.admit(self.i)
        x = Counter(m, "x", self.size.line_beats, beat)
        y = Counter(m, "y", self.size.height, x.wraps)
        column = strided_offset(m, "column", beat, x.last, columns, 1)
        row_start = strided_offset(m, "row_start", x.wraps, y.last, rows, words.shape[1])
        (address,) = p.step([row_start + column // _WORD_PIXELS])
        word = p.fetch(rom, address)
        (colour,) = p.step([word.word_select(p.align(column % _WORD_PIXELS), _COLOUR_BITS)])
        p.emit(self.o, p.step([colour + RED]), beat)


def _words(pattern: np.ndarray) -> np.ndarray:
    """Pack each row into whole words, with the first pixel lowest."""
    colours = np.pad(pattern - RED, [(0, 0), (0, -pattern.shape[1] % _WORD_PIXELS)])
    places = 2 ** (_COLOUR_BITS * np.arange(_WORD_PIXELS))
    return colours.reshape(len(pattern), -1, _WORD_PIXELS) @ places
