"""The kernel of a dear function of one sample, which remembers its results.

Such a stage's other inputs follow from the number of planes, so its results hold for a whole
video. Its table starts as zeros and fills as values come, and so a small job pays for no more than
it uses. Threads share the table: any two that write an entry write the same.
"""

from ..fixed.stages import Rate, Stabilize, Stage
from ..fixed.wires import Frame
from .code import LANES, vector_of
from .gathers import lane_indices
from .rows import Kernel
from .vectors import Vector

_MOST_INPUT_BITS = 18  # a table then takes 1 MiB, of which a picture uses a part
_MOST_OUTPUT_BITS = 30  # so that an entry has room to tell a result from none
_WORDS = vector_of("i32")


def memo_entries(stage: Stage) -> int:
    """Count the entries in a stage's table of results. Most stages have none."""
    if not isinstance(stage, Stabilize | Rate):
        return 0
    bits = stage.inputs[0].format.width
    fits = bits <= _MOST_INPUT_BITS and stage.output.format.width <= _MOST_OUTPUT_BITS
    return 2**bits if fits else 0


def write_memoized(stage: Stage, kernel: Kernel, start: int) -> None:
    """Look each sample up in the table at ``start`` in ``%memos``, and compute what is missing."""
    result = kernel.row(0, stage.output)
    source, *settings = kernel.input_rows(stage)
    lowest = source.wire.format.low
    format = stage.output.format
    missing = format.low - 1  # entries count from here
    table = kernel.address("%memos", "i32", start)
    entries = kernel.variable(_WORDS)

    with kernel.columns(stage.output) as column:
        address = (source.read(0, column) - lowest).clamped(source.wire.format.high - lowest)
        indices = lane_indices(kernel, address.register)
        places = [kernel.address(table, "i32", index) for index in indices]
        loads = [kernel.assign(f"load atomic i32, ptr {one} unordered, align 4") for one in places]
        found = kernel.join("i32", loads)
        kernel.store(_WORDS, found, entries)

        is_missing = kernel.binary("icmp eq", _WORDS, found, "zeroinitializer")
        with kernel.when(kernel.any_lane(is_missing)):
            operands = [row.operand(0, column) for row in settings]
            value = stage.run(Frame(kernel.grid, 1, LANES), address + lowest, *operands)
            computed = kernel.vector(value - missing).with_bits(32)
            kernel.store(_WORDS, computed, entries)
            for lane, place in enumerate(places):
                entry = kernel.extract(_WORDS, computed, lane)
                kernel.emit(f"store atomic i32 {entry}, ptr {place} unordered, align 4")

        known = Vector(kernel, kernel.load(_WORDS, entries), 1, format.high - missing)
        result.write(0, column, known + missing)
