"""Counting the multipliers and block RAMs of a design, and estimating its logic."""

import math
from collections import Counter
from collections.abc import Iterator

from amaranth import Elaboratable, Instance, Shape
from amaranth.hdl import Fragment, MemoryInstance

from .logic import logic_of
from .parts.memory import DEEPEST_IN_LOGIC, Memory, fewest_blocks
from .parts.multiplier import Multiplier
from .stream.crossing import DualClockFifo
from .vendor.conversion import collector_paused
from .vendor.parts import ICE40, XILINX, Family

RESOURCES = {
    "luts": "LUTs",
    "flip_flops": "flip-flops",
    "multipliers": "multipliers",
    "block_rams": "block RAMs",
}
"""The kinds of resource, and what messages call them."""

_FEWEST_BLOCK_BITS = 256  # with no RAM in logic, a smaller memory is made of flip-flops
# For Xilinx's chips, Yosys makes a memory in logic if that takes fewer LUTs than so many a block.
_XILINX_RAM_LUTS_A_BLOCK = 64
_XILINX_ROM_LUTS_A_BLOCK = 129


def resources_by_part(
    design: Elaboratable, platform: object, family: Family
) -> Iterator[tuple[tuple[str, ...], Counter[str]]]:
    """List what each module takes of the ``RESOURCES``, with the names of the submodules above."""
    for path, fragment in _walk(_elaborated(design, platform)):
        if isinstance(fragment, MemoryInstance):
            yield path, _inferred(fragment, family)
        elif isinstance(fragment, Instance):
            yield path, Counter(block_rams=int(fragment.type == "DP16KD"))
        elif any(isinstance(origin, Multiplier) for origin in fragment.origins or ()):
            yield path, Counter(multipliers=1)
        else:
            yield path, logic_of(fragment, family)


def sparsest_block(design: Elaboratable, platform: object, excess: int, most_bits: float) -> float:
    """Find the bits a block up to which memories must go into logic, to save ``excess`` blocks.

    Returns 0 if that would put more than ``most_bits`` into logic.
    """
    memories = []
    for _, fragment in _walk(_elaborated(design, platform)):
        for origin in fragment.origins or ():
            if isinstance(origin, Memory | DualClockFifo) and origin.in_blocks:
                memories.append(origin)
    for memory in sorted(memories, key=lambda memory: memory.bits_per_block):
        excess -= memory.blocks
        most_bits -= memory.blocks * memory.bits_per_block
        if most_bits < 0:
            break
        if excess <= 0:
            return memory.bits_per_block
    return 0


def memory_bits(design: Elaboratable) -> int:
    """Count the bits in all the memories of a portable design."""
    bits = 0
    for _, fragment in _walk(_elaborated(design, None)):
        if isinstance(fragment, MemoryInstance):
            width, depth = _size(fragment)
            bits += width * depth
    return bits


@collector_paused()
def _elaborated(design: Elaboratable, platform: object) -> Fragment:
    return Fragment.get(design, platform)


def _walk(
    fragment: Fragment, path: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Fragment]]:
    """Visit a fragment and all within it, each with the names of the submodules above it."""
    yield path, fragment
    for child, name, *_ in fragment.subfragments:
        yield from _walk(child, (*path, name or ""))


def _size(memory: MemoryInstance) -> tuple[int, int]:
    return Shape.cast(memory._data.shape).width, memory._data.depth


def _inferred(memory: MemoryInstance, family: Family) -> Counter[str]:
    """Estimate what synthesis makes of a memory: blocks, or else logic."""
    width, depth = _size(memory)
    writable = bool(memory._write_ports)
    if _in_blocks(memory, family):
        return Counter(block_rams=_blocks(memory, family))
    if not writable:
        return Counter(luts=width * math.ceil(depth / 2**family.lut_inputs))
    cell = family.lut_ram
    if not cell:
        return Counter(flip_flops=width * depth, luts=width * depth // 2)
    banks = math.ceil(depth / cell.depth)
    choosing = width * math.ceil((banks - 1) / (family.lut_inputs - 2))
    return Counter(luts=_lut_ram_luts(width, depth, family) + choosing)


def _lut_ram_luts(width: int, depth: int, family: Family) -> int:
    cell = family.lut_ram
    assert cell
    return math.ceil(depth / cell.depth) * math.ceil(width / cell.width) * cell.luts


def _blocks(memory: MemoryInstance, family: Family) -> int:
    width, depth = _size(memory)
    shapes = family.block_shapes
    if memory._write_ports or family is ICE40 or not memory._attrs:
        return fewest_blocks(width, depth, shapes)
    # Yosys lays a deep ROM's banks side by side in the blocks' words.
    return min(math.ceil(width * math.ceil(depth / deep) / wide) for wide, deep in shapes.items())


def _in_blocks(memory: MemoryInstance, family: Family) -> bool:
    width, depth = _size(memory)
    style = memory._attrs.get("ram_style")
    if style or family is ICE40:
        return style == "block"
    if memory._write_ports and not family.lut_ram:
        return width * depth >= _FEWEST_BLOCK_BITS
    if family is XILINX and depth > DEEPEST_IN_LOGIC:
        blocks = _blocks(memory, family)
        if memory._write_ports:
            return _lut_ram_luts(width, depth, family) > _XILINX_RAM_LUTS_A_BLOCK * blocks
        return width * depth > _XILINX_ROM_LUTS_A_BLOCK * 2**family.lut_inputs * blocks
    return depth > DEEPEST_IN_LOGIC
