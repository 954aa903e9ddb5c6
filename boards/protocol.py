"""The link protocol's numbers and layouts, for the gateware and the host. See docs/protocol.md."""

import enum
import struct

from ..model.fixed.wires import Wire

VERSION = 1
BAUD = 3_000_000
USB_ENDPOINT, USB_PACKET_BYTES = 1, 512  # of the bulk transfers, both ways

# SLIP's framing, from RFC 1055.
END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE = 0xC0, 0xDB, 0xDC, 0xDD

HEADER = struct.Struct("<BBH")
"""The version, the kind and the sequence number."""

CHECKSUM_BYTES = 4
PACKET_OVERHEAD = HEADER.size + CHECKSUM_BYTES + 2

DIGEST_BYTES = 16
NAME_BYTES = 16

IDENTITY = struct.Struct(f"<{NAME_BYTES}sIHHBHI")
"""The built model's name, the mask's checksum, width, height, flags, payload and window."""

TAKES_PLANES, LOADABLE, ANY_PLANES, SETTINGS, FREE_RUNNING = 1, 2, 4, 8, 16
PLANES = struct.Struct("<H")
"""With ``ANY_PLANES``: the body of ``BEGIN``, and in a status the most that it may be."""

SETTINGS_STATUS = struct.Struct("<HHIB")
"""With ``SETTINGS``, after that: the planes, the white, ``sensor_stops`` and the pixels a beat."""

SETTING = struct.Struct("<II")
"""The body of ``SET`` is a run of these: a register and its value."""

WHITE_STEPS, WHITE_OF_ONE = 1024, 2**15
"""A white is ``WHITE_OF_ONE + WHITE_STEPS·ln(photons)``, or 0 to have it chosen."""

COUNTERS = (
    "damaged_packets",
    "refused_packets",
    "sensor_frames",
    "sensor_overruns",
    "sensor_misframed",
    "pictures_not_shown",
)
COUNTS = struct.Struct(f"<{len(COUNTERS)}I")
"""A status is the digest, the identity and these."""

FOLDING_KEYS = ("lanes_in", "lanes_out", "cycles", "multipliers", "lead")
"""A description's names for the fields of ``Folding``. ``lead`` is start-up cycles."""

LOAD_HEADER = struct.Struct("<HIH")
"""The table, the first row, and the bytes in a row."""


class Kind(enum.IntEnum):
    STATUS = 1
    DESCRIBE = 2
    BEGIN = 3
    DATA = 4
    LOAD = 5
    SEAL = 6
    SET = 7
    DONE = 0x80
    REFUSED = 0x81
    PIXELS = 0x82
    STATES = 0x83


class Register(enum.IntEnum):
    PLANES = 0
    WHITE = 1
    RESET_HISTORY = 2
    MASK_CHECKSUM = 3
    MASK = 2**31  # and on, for each word


def words_per_beat(wire: Wire, bits: int = 8) -> int:
    """A beat crosses a link in words of ``bits``, the lowest first. The last is padded."""
    return -(-wire.format.width * wire.length // bits)
