"""Counting the multipliers and block RAMs of a design, without synthesis."""

from collections.abc import Iterator
from typing import Any

from amaranth import Instance, Shape
from amaranth.hdl import Fragment, MemoryInstance

from .parts.memory import DEEPEST_IN_LOGIC, Memory
from .vendor import ecp5, ice40

_PRIMITIVES = {"MULT18X18D": "multipliers", "SB_MAC16": "multipliers", "DP16KD": "block_rams"}


def blocks_by_part(design: Any, platform: Any) -> Iterator[tuple[tuple[str, ...], str, int]]:
    """For each hard block: the names of the submodules above it, its kind, and how many it is."""

    def walk(fragment: Fragment, path: tuple[str, ...]) -> Iterator[Any]:
        if isinstance(fragment, MemoryInstance):
            yield path, "block_rams", _inferred_blocks(fragment, platform)
        elif isinstance(fragment, Instance) and fragment.type in _PRIMITIVES:
            yield path, _PRIMITIVES[fragment.type], 1
        for child, name, *_ in fragment.subfragments:
            yield from walk(child, (*path, name or ""))

    return walk(Fragment.get(design, platform), ())


def sparsest_block(design: Any, platform: Any, excess: int, most_bits: float) -> float:
    """How full a block must be to stay one, so that ``excess`` go into logic; 0 if too many."""

    origins = (one for part in _parts(Fragment.get(design, platform)) for one in part.origins or ())
    memories = [one for one in origins if isinstance(one, Memory) and one.in_blocks]
    for memory in sorted(memories, key=lambda memory: memory.bits_per_block):
        excess -= memory.blocks
        if (most_bits := most_bits - memory.blocks * memory.bits_per_block) < 0:
            break
        if excess <= 0:
            return memory.bits_per_block
    return 0


def memory_bits(design: Any) -> int:
    parts = _parts(Fragment.get(design, None))
    memories = (part._data for part in parts if isinstance(part, MemoryInstance))
    return sum(Shape.cast(memory.shape).width * memory.depth for memory in memories)


def _parts(fragment: Fragment) -> Iterator[Fragment]:
    yield fragment
    for child, *_ in fragment.subfragments:
        yield from _parts(child)


def _inferred_blocks(memory: Any, platform: Any) -> int:
    """What Yosys makes of a memory: the fewest blocks of one shape, unless it suits logic."""
    width, depth = Shape.cast(memory._data.shape).width, memory._data.depth
    if ice40.targets_ice40(platform):
        shapes, in_blocks = ice40.BLOCK_SHAPES, memory._attrs.get("ram_style") == "block"
    else:
        shapes, in_blocks = ecp5.BLOCK_SHAPES, depth > DEEPEST_IN_LOGIC
    return in_blocks * min(-(-width // wide) * -(-depth // deep) for wide, deep in shapes.items())
