"""An exported core's registers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

from amaranth import Cat, Const, Mux, Value
from amaranth.utils import exact_log2

from ..planning import Plan
from .interface import Interface
from .state_memory import ALIGNMENT

MAGIC = int.from_bytes(b"JOTN", "big")
REGISTER_BITS = 32
DIGEST_WORDS = 4

STATUS_BITS = {
    "IDLE": "The core is halted, and has no burst under way",
    "EMPTY": "No frame is in the core",
    "PENDING": "A setting waits for a frame to end, or the core is halted",
    "LAST_BAD": "The last frame that left was bad",
}
INTERRUPTS = {
    "FRAME": "A frame has left",
    "BAD_FRAME": "A bad frame has left",
    "IDLE": "A halt has finished",
    "FRAMING_ERROR": "A beat was filled in or dropped",
    "MEMORY_ERROR": "The memory answered with an error",
    "SENSOR_OVERRUN": "The sensor was too fast",
    "SENSOR_MISFRAMED": "A plane had the wrong length",
    "SENSOR_STOPPED": "The sensor's clock stopped",
}
"""The bits of ``IRQ_ENABLE`` and ``IRQ_STATUS``, from the lowest."""


@dataclass(frozen=True)
class Register:
    """Describes a 32-bit register, ``offset`` bytes into the control port's addresses.

    A write stores what ``accepted`` makes of it. A reset spares a register that is ``kept``.
    """

    name: str
    offset: int
    access: Literal["constant", "counter", "status", "read-write", "write", "write 1 to clear"]
    meaning: str
    initial: int = 0
    accepted: Callable[[Value], Value] = Value.cast
    kept: bool = False


def clamped(value: Value, least: int, most: int) -> Value:
    return Mux(value > most, most, Mux(value < least, least, value))[: most.bit_length()]


def register_map(interface: Interface) -> list[Register]:
    """List a core's registers. Each has the same offset in every core that has it."""
    plan = interface.plan
    registers = [
        Register("ID", 0x00, "constant", "JOTN in ASCII", MAGIC),
        Register("FRAMES", 0x08, "counter", "Frames that have left"),
        Register("FRAMING_ERRORS", 0x0C, "counter", "Beats that were filled in or dropped"),
        Register("HALT", 0x40, "read-write", "1 halts the core", accepted=lambda word: word[0]),
        Register("STATUS", 0x44, "status", "The core's state, as flags", initial=0b10),
        Register("IRQ_ENABLE", 0x48, "read-write", "The events that raise irq", accepted=_events),
        Register("IRQ_STATUS", 0x4C, "write 1 to clear", "The events that have happened"),
        Register("FRAME_NUMBER", 0x50, "status", "Of the last frame that left, from 0", 2**32 - 1),
        Register("BAD_FRAMES", 0x5C, "counter", "Frames that have left with bad_frame"),
        *_size_registers(plan),
        *_digest_registers(interface),
    ]
    if plan.datapath.setting:
        most = plan.datapath.setting.format.high
        meaning = f"Planes in a frame, limited to between 1 and {most}"
        accepted = partial(clamped, least=1, most=most)
        registers.append(Register("PLANES", 0x10, "read-write", meaning, most, accepted))
    if plan.datapath.setting or interface.shutter:
        registers += [
            Register("FIRST_PLANE", 0x54, "status", "The number of the last frame's first plane"),
            Register("FRAME_PLANES", 0x58, "status", "The planes in the last frame"),
        ]
    if plan.datapath.history:
        meaning = f"Of the state's memory, rounded down to a multiple of {ALIGNMENT}"
        registers += [
            Register("RESET_HISTORY", 0x14, "write", "The next frame to begin has no history"),
            Register("STATE_ADDRESS", 0x18, "read-write", meaning, accepted=_aligned),
            Register("MEMORY_ERRORS", 0x1C, "counter", "That memory's responses other than OKAY"),
        ]
    if interface.shutter:
        registers += [
            Register(
                "SENSOR_OVERRUNS", 0x20, "counter", "Frames lost to a sensor that is too fast"
            ),
            Register("SENSOR_MISFRAMED", 0x24, "counter", "Planes of the wrong length"),
            Register("SENSOR_STOPS", 0x28, "counter", "Times that the sensor's clock stopped"),
        ]
    if plan.writable_mask:
        registers += [
            Register("MASK", 0x2C, "write", "In the lower half, the mask's next 16 pixels"),
            Register("MASK_WORD", 0x30, "write", "Which 16 pixels are next"),
        ]
    if plan.loadable:
        registers += [
            Register("TABLE_DATA", 0x34, "write", "Shifts 32 bits into a row, the highest first"),
            Register("TABLE_ROW", 0x38, "write", "Which row is next"),
            Register("TABLE_STORE", 0x3C, "write", "Stores the row in the table of this number"),
        ]
    return sorted(registers, key=lambda register: register.offset)


def _events(word: Value) -> Value:
    return word[: len(INTERRUPTS)]


def _aligned(address: Value) -> Value:
    low_bits = exact_log2(ALIGNMENT)
    return Cat(Const(0, low_bits), address[low_bits:])


def _size_registers(plan: Plan) -> list[Register]:
    frame = plan.frame
    largest = (frame.height << 16) | frame.width
    meaning = "The height in the upper half, and the width"
    if not plan.variable_size:
        return [Register("SIZE", 0x04, "constant", meaning, largest)]

    def accepted(word: Value) -> Value:
        width = clamped(word[:16], plan.least_side, frame.width)
        height = clamped(word[16:], plan.least_side, frame.height)
        return width | height.shift_left(16)

    smallest = (plan.least_side << 16) | plan.least_side
    return [
        Register("SIZE", 0x04, "read-write", f"{meaning}, within the limits", largest, accepted),
        Register("MIN_SIZE", 0x60, "constant", "The least SIZE", smallest),
        Register("MAX_SIZE", 0x64, "constant", "The greatest SIZE", largest),
    ]


def digest_words(digest: bytes) -> list[int]:
    return [int.from_bytes(digest[4 * n : 4 * n + 4], "big") for n in range(DIGEST_WORDS)]


def _digest_registers(interface: Interface) -> Iterator[Register]:
    """A loadable core's digest is written with its tables, and outlasts a reset as they do."""
    loadable = interface.plan.loadable
    for number, word in enumerate(digest_words(interface.digest)):
        meaning = f"Word {number} of the model's digest"
        access: Literal["constant", "read-write"] = "read-write" if loadable else "constant"
        yield Register(f"DIGEST{number}", 0x70 + 4 * number, access, meaning, word, kept=loadable)


def table_writes(interface: Interface) -> Iterator[tuple[str, int]]:
    """List the registers and values that load a core's weights and tables, and then its digest."""
    for number, table in enumerate(interface.plan.tables()):
        yield "TABLE_ROW", 0
        for row in table.words():
            for low in reversed(range(0, table.width, REGISTER_BITS)):
                yield "TABLE_DATA", (row >> low) % 2**REGISTER_BITS
            yield "TABLE_STORE", number
    for number, word in enumerate(digest_words(interface.digest)):
        yield f"DIGEST{number}", word
