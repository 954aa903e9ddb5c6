"""A word for each place along a line, which is read, changed and stored again on every line."""

from amaranth import Cat, Signal, Value

from ..parts.counters import Counter
from ..parts.lengths import Length, most_of
from .pipeline import Pipeline

ROUND_TRIP = 8
"""It takes so many cycles from reading a word of RAM until its new value can be read."""


class Recirculation:
    """Gives each ``beat`` of a pipeline the word that was stored ``places`` beats before it.

    Few places are a chain of registers. Otherwise they are a RAM, which adds its latency, and
    ``ROUND_TRIP`` cycles must then pass between two beats at one place.

    Attributes
    ----------
    word : width
        The stored word, at the pipeline's latency once this is made. At first it is anything.
    """

    def __init__(self, p: Pipeline, width: int, places: Length, beat: Value) -> None:
        self._p = p
        self._beat = beat
        self._ram = None
        if isinstance(places, int) and places < ROUND_TRIP:
            self._chain = Signal(width * places, name="chain", reset_less=True)
            self.word = self._chain[-width:]
            return
        self._ram = p.memory(width, most_of(places))
        since = p.latency
        address = Counter(p.m, "address", places, p.arrives(beat)).value
        self.word = p.fetch(self._ram, address)
        self._address = p.align(address, since)

    def store(self, word: Value) -> None:
        """Replace the beat's word. The pipeline must have taken no step since it was read."""
        m = self._p.m
        arrived = self._p.arrives(self._beat)
        if self._ram:
            m.d.comb += self._ram.store(arrived, self._address, word)
            return
        with m.If(arrived):
            m.d.sync += self._chain.eq(Cat(word, self._chain))
