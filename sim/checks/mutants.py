"""Mutants: single errors, each injected into one component while it is elaborated."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from itertools import count
from typing import Any
from unittest.mock import patch

import numpy as np
from amaranth import Mux, Signal, Value
from amaranth.hdl import Fragment
from amaranth.lib import stream

from ...hw.parts.counters import Counter
from ...hw.parts.memory import Memory
from ...hw.planning import Plan
from ...hw.stream.lanes import shape_of
from ...hw.stream.pipeline import Pipeline
from ...model.fixed.formats import Format
from ...model.network.patches import Grid

Mutant = Callable[[Any], AbstractContextManager]
"""From a component to what is in force while it, and all within it, are elaborated."""


def injecting(kind: type, mutant: Mutant) -> AbstractContextManager:
    """Into the first component of a kind."""

    def elaborate(unmutated: Callable, component: Any, platform: Any) -> Fragment:
        with mutant(component):
            return Fragment.get(unmutated(component, platform), platform)

    return _once(kind, "elaborate", elaborate)


@contextmanager
def _once(
    owner: type, name: str, mutated: Callable, when: Callable = lambda *_: True, skip: int = 0
) -> Iterator[None]:
    """Of a method's calls ``when`` they suit, the one after ``skip`` others goes to ``mutated``."""
    unmutated, calls = getattr(owner, name), count()

    def method(*arguments: Any) -> Any:
        if when(*arguments) and next(calls) == skip:
            return mutated(unmutated, *arguments)
        return unmutated(*arguments)

    with patch.object(owner, name, method):
        yield


def _rounding(component: Any, mutated: Callable, of_output: bool = True) -> AbstractContextManager:
    def when(*given: Any) -> bool:
        return (given[-1] is component.stage.output.format) == of_output

    return _once(Pipeline, "round_and_saturate", mutated, when)


def changed_before_rounding(change: Callable[[Value], Value]) -> Mutant:
    def mutated(
        unmutated: Callable, p: Pipeline, values: Sequence[Value], *rest: Any
    ) -> list[Value]:
        return unmutated(p, list(map(change, values)), *rest)

    return lambda component: _rounding(component, mutated)


def wraps(limit: str, of_output: bool = True) -> Mutant:
    """No saturation at the ``upper`` or ``lower`` limit, of the output or of a table's address."""

    def mutated(
        unmutated: Callable, p: Pipeline, values: Sequence[Value], fraction: int, format: Format
    ) -> list[Value]:
        results = []
        for v in unmutated(p, values, fraction, Format(60, format.fraction)):
            below, above = v < format.low, v > format.high
            kept = Mux(below, format.low, v) if limit == "upper" else Mux(above, format.high, v)
            results.append(result := Signal(shape_of(format)))
            p.m.d.comb += result.eq(kept)
        return results

    return lambda component: _rounding(component, mutated, of_output)


def multiplies_unsigned(component: Any) -> AbstractContextManager:
    def multiply(unmutated: Callable, p: Pipeline, lefts: list[Value], rights: Any) -> list[Value]:
        return unmutated(p, [*lefts[:-1], lefts[-1].as_unsigned()], rights)

    return _once(Pipeline, "multiply", multiply)


def loses_top_bit(width: int) -> Mutant:
    """Of the last lane, whose values have this width."""

    def emit(
        unmutated: Callable, p: Pipeline, port: Any, values: list[Value], reserve: Value
    ) -> None:
        unmutated(p, port, [*values[:-1], values[-1][: width - 1]], reserve)

    return lambda component: _once(Pipeline, "emit", emit)


def reads_next_word(component: Any) -> AbstractContextManager:
    def elaborate(unmutated: Callable, memory: Memory, platform: Any) -> Any:
        with patch.object(memory, "address", (memory.address + 1)[: len(memory.address)]):
            return unmutated(memory, platform)

    return _once(Memory, "elaborate", elaborate)


def wrong_entry(field: str, index: tuple[int, ...], step: int) -> Mutant:
    """What ``index`` picks from one of the stage's arrays moves by ``step``, towards zero."""

    def mutant(component: Any) -> AbstractContextManager:
        array = getattr(component.stage, field).copy()
        array[index] += np.where(array[index] > 0, -step, step)
        return patch.object(component, "stage", replace(component.stage, **{field: array}))

    return mutant


def counts_one_short(index: int) -> Mutant:
    """The component's counter of this index wraps a step early."""

    def short(unmutated: Callable, counter: Any, m: Any, name: str, length: int, step: Any) -> None:
        unmutated(counter, m, name, length - 1, step)

    return lambda component: _once(Counter, "__init__", short, skip=index)


def skips_edge_pixel(pixels: int, at_start: bool) -> Mutant:
    """At one end of the side of this length, the reflection does not repeat the edge pixel."""
    unmutated = Grid.sources

    def sources(grid: Grid, side: int) -> np.ndarray:
        right = unmutated(grid, side)
        places = np.arange(len(right)) - grid.margin
        outside = (places < 0) * 1 if at_start else (places >= side) * -1
        return (right + outside * (side == pixels)).clip(0, side - 1)

    return lambda component: patch.object(Grid, "sources", sources)


def short_delay_line(index: int) -> Mutant:
    """The circuit's delay line of this index has a quarter of its depth."""

    def beats_in(unmutated: Callable, *arguments: Any) -> int:
        return unmutated(*arguments) // 4

    return lambda circuit: _once(Plan, "beats_in", beats_in, skip=index)


def ignores_ready(component: Any) -> AbstractContextManager:
    """A result is gone after one cycle, taken or not."""

    def emit(unmutated: Callable, p: Pipeline, port: Any, *rest: Any) -> None:
        ignoring = stream.Signature(port.payload.shape()).create()
        unmutated(p, ignoring, *rest)
        p.m.d.comb += [
            port.payload.eq(ignoring.payload),
            port.valid.eq(ignoring.valid),
            ignoring.ready.eq(1),
        ]

    return _once(Pipeline, "emit", emit)


def never_stalls_input(component: Any) -> AbstractContextManager:
    """Beats enter a pipeline that has no room for their results."""

    def emit(unmutated: Callable, p: Pipeline, *rest: Any) -> None:
        unmutated(p, *rest)
        p.m.d.comb += p.room.eq(1)

    return _once(Pipeline, "emit", emit)


@contextmanager
def ignores_a_reader(fork: Any) -> Iterator[None]:
    """A fork with no buffers takes its second reader to be always ready."""
    with patch.object(fork.o[1], "ready", Signal(init=1)):
        yield


STALL_MUTANTS: dict[str, Mutant] = {
    "ignores ready": ignores_ready,
    "never stalls its input": never_stalls_input,
}
