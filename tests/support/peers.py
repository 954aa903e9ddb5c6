"""What is plugged into an emulated board: a sensor, a screen, and a cable that goes wrong."""

import numpy as np

from jotnet.boards.links import screen
from jotnet.boards.links.sensor_port import DATA_PINS
from jotnet.boards.protocol import END, words_per_beat

CONTROL = {0b1101010100: 0, 0b0010101011: 1, 0b0101010100: 2, 0b1010101011: 3}
SCAN_CYCLES = screen.LINES * screen.LINE_CYCLES


def sensor_words(source, wire, rng, busy=0.5):
    """A frame as the words on the sensor's pins: valid, start, data. Idle cycles carry noise."""
    beats = source.reshape(-1, wire.length).astype(object) @ [
        2 ** (wire.format.width * lane) for lane in range(wire.length)
    ]
    parts = range(words_per_beat(wire, DATA_PINS))
    data = [beat >> DATA_PINS * part & 2**DATA_PINS - 1 for beat in beats for part in parts]
    words = rng.integers(2**40, size=int(len(data) / busy) + 1, dtype=np.uint64) << np.uint64(1)
    places = np.sort(rng.permutation(len(words) - 1)[: len(data)])
    words[places] = np.array(data, np.uint64) << np.uint64(2) | np.uint64(1)
    words[places[0]] |= np.uint64(2)
    return words


def watch_screen(sim):
    """The next whole scan, as (480, 640, 3) from the TMDS lanes alone. It checks their timing."""
    # A scan lasts a whole number of cycles, so the serial clock can rest until one begins.
    shift = sim.mhz.pop("shift")
    scan, line = SCAN_CYCLES * sim.period("pixel"), screen.LINE_CYCLES
    sim.run(-sim.now % scan // sim.period("pixel"), "pixel", {})
    sim.mhz["shift"] = shift
    pairs = sim.run(SCAN_CYCLES + line, "pixel", {})["shift"][100:].astype(np.uint8)
    lanes = [np.stack([pairs >> n & 1, pairs >> n + 1 & 1], 1).ravel() for n in (0, 2, 4, 6)]
    first = np.flatnonzero(np.diff(lanes[3].astype(int)) == 1)[0] + 1
    count = (len(lanes[3]) - first) // 10
    bits = np.stack([lane[first : first + 10 * count].reshape(-1, 10) for lane in lanes])
    symbols = bits @ 2 ** np.arange(10)
    assert (symbols[3] == 0b11111).all()

    active = ~np.isin(symbols[0], list(CONTROL))
    assert (symbols[1:3, ~active] == 0b1101010100).all()
    starts = np.flatnonzero(np.diff(active.astype(int)) == 1) + 1
    assert active.sum() == 640 * 480 and set(np.diff(starts)) == {800}
    codes = np.vectorize(lambda symbol: CONTROL.get(symbol, 3))(symbols[0, : starts[1]])
    assert (codes & 2 == 0).sum() == 2 * 800
    assert (codes[starts[0] + 640 :] & 1).tolist() == [1] * 16 + [0] * 96 + [1] * 48

    data = bits[:3, active].reshape(3, 480, 640, 10)
    assert np.abs((2 * data.sum(-1, int) - 10).cumsum(-1)).max() <= 10  # the balance
    word = data[..., :8] ^ data[..., 9:]
    chained = word[..., 1:] ^ word[..., :-1] ^ 1 ^ data[..., 8:9]
    return np.moveaxis(np.concatenate([word[..., :1], chained], -1) @ 2 ** np.arange(8), 0, -1)


class Unplugged(Exception):
    pass


class CorruptingCable:
    """Once armed, it calls ``corrupt`` on the bytes that pass after ``after`` others have.

    It waits for a byte inside a packet, because a lost delimiter between two does no harm.
    """

    def __init__(self, cable):
        self.cable, self.now, self.close, self.armed = cable, cable.now, cable.close, None

    def arm(self, direction, after, corrupt, always=False):
        self.armed, self.again = [direction, after, corrupt], after if always else None

    def _passing(self, direction, content):
        if not self.armed or self.armed[0] != direction:
            return content
        _, after, corrupt = self.armed
        while after < len(content) and content[after] == END:
            after += 1
        if after >= len(content):
            self.armed[1] = after - len(content)
            return content
        self.armed = self.again and [direction, self.again, corrupt]
        return content[:after] + corrupt(content[after:])

    def write(self, content):
        self.cable.write(self._passing("out", content))

    def read(self, seconds):
        return self._passing("in", self.cable.read(seconds))
