"""Counting the multipliers and block RAMs of a design, without synthesis."""

import math
from collections.abc import Iterator

from amaranth import Elaboratable, Instance, Shape
from amaranth.hdl import Fragment, MemoryInstance

from .parts.memory import DEEPEST_IN_LOGIC, Memory
from .stream.crossing import DualClockFifo
from .vendor import ecp5, ice40
from .vendor.conversion import collector_paused

_PRIMITIVES = {"MULT18X18D": "multipliers", "SB_MAC16": "multipliers", "DP16KD": "block_rams"}


def blocks_by_part(
    design: Elaboratable, platform: object
) -> Iterator[tuple[tuple[str, ...], str, int]]:
    """List each hard block: the names of the submodules above it, its kind, and how many it is."""
    for path, fragment in _walk(_elaborated(design, platform)):
        if isinstance(fragment, MemoryInstance):
            yield path, "block_rams", _inferred_blocks(fragment, platform)
        elif isinstance(fragment, Instance) and fragment.type in _PRIMITIVES:
            yield path, _PRIMITIVES[fragment.type], 1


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


def _inferred_blocks(memory: MemoryInstance, platform: object) -> int:
    """Count what Yosys makes of a memory: the fewest blocks of one shape, unless it suits logic."""
    width, depth = _size(memory)
    if ice40.targets_ice40(platform):
        shapes = ice40.BLOCK_SHAPES
        in_blocks = memory._attrs.get("ram_style") == "block"
    else:
        shapes = ecp5.BLOCK_SHAPES
        in_blocks = depth > DEEPEST_IN_LOGIC and memory._attrs.get("ram_style") != "distributed"
    if not in_blocks:
        return 0
    return min(math.ceil(width / wide) * math.ceil(depth / deep) for wide, deep in shapes.items())
