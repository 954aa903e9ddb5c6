"""Counting the multipliers and block RAMs of a design, without synthesis."""

from collections.abc import Iterator
from typing import Any

from amaranth import Instance, Shape
from amaranth.hdl import Fragment, MemoryInstance

from .parts.memory import DEEPEST_IN_LOGIC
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


def _inferred_blocks(memory: Any, platform: Any) -> int:
    """What Yosys makes of a memory: the fewest blocks of one shape, unless it suits logic."""
    width, depth = Shape.cast(memory._data.shape).width, memory._data.depth
    if ice40.targets_ice40(platform):
        shapes, in_blocks = ice40.BLOCK_SHAPES, memory._attrs.get("ram_style") == "block"
    else:
        shapes, in_blocks = ecp5.BLOCK_SHAPES, depth > DEEPEST_IN_LOGIC
    return in_blocks * min(-(-width // wide) * -(-depth // deep) for wide, deep in shapes.items())
