"""The link protocol's numbers and layouts, for the gateware and the host. See docs/protocol.md."""

import enum
import math
import struct

from ..model.fixed.wires import Wire

VERSION = 1
BAUD = 3_000_000
UART_BITS_PER_BYTE = 10  # with the start bit and the stop bit
USB_ENDPOINT = 1  # of the bulk transfers, both ways
USB_PACKET_BYTES = 512

# SLIP's framing, from RFC 1055.
END = 0xC0
ESCAPE = 0xDB
ESCAPED_END = 0xDC
ESCAPED_ESCAPE = 0xDD

HEADER = struct.Struct("<BBH")
"""A packet begins with the version, the kind and the sequence number."""

CHECKSUM_BYTES = 4
PACKET_OVERHEAD = HEADER.size + CHECKSUM_BYTES + 2  # with an END on each side

DIGEST_BYTES = 16
NAME_BYTES = 16

IDENTITY = struct.Struct(f"<{NAME_BYTES}sIHHBHI")
"""This is the built model's name, the mask's checksum, width, height, flags, payload and window."""

# The identity's flags.
TAKES_PLANES = 1
LOADABLE = 2
ANY_PLANES = 4
SETTINGS = 8
FREE_RUNNING = 16

PLANES = struct.Struct("<H")
"""With ``ANY_PLANES``, this is the body of ``BEGIN``, and in a status the most that it may be."""

SETTINGS_STATUS = struct.Struct("<HHIB")
"""With ``SETTINGS``, a status ends in the planes, the white, ``sensor_stops`` and pixels a beat."""

SETTING = struct.Struct("<II")
"""The body of ``SET`` is a run of these: a register and its value."""

WHITE_STEPS = 1024
WHITE_OF_ONE = 2**15
"""A white level is ``WHITE_OF_ONE + WHITE_STEPS·ln(photons)``, or 0 to have it chosen."""

CAMERA_COUNTERS = ("sensor_frames", "sensor_overruns", "sensor_misframed", "pictures_not_shown")
COUNTERS = ("damaged_packets", "refused_packets", *CAMERA_COUNTERS)
COUNTS = struct.Struct(f"<{len(COUNTERS)}I")
"""A status is the digest, the identity and these."""

FOLDING_KEYS = ("lanes_in", "lanes_out", "cycles", "multipliers", "lead")
"""A description has these names for the first fields of ``Folding``. ``lead`` is the start-up."""

LOAD_HEADER = struct.Struct("<HIH")
"""The body of ``LOAD`` begins with the table, the first row, and the bytes in a row."""


class Kind(enum.IntEnum):
    """Says what a packet is. The host sends those below ``DONE``, and the board the others."""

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
    """Numbers the settings that ``SET`` writes."""

    PLANES = 0
    WHITE = 1
    RESET_HISTORY = 2
    MASK_CHECKSUM = 3
    MASK = 2**31  # and on, for each word


def words_per_beat(wire: Wire, bits: int = 8) -> int:
    """A beat crosses a link in words of ``bits``, the lowest first. The last is padded."""
    return math.ceil(wire.format.width * wire.length / bits)
