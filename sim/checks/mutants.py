"""Mutants: single errors, each injected into one component while it is elaborated."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from itertools import count
from typing import Any
from unittest.mock import patch

import numpy as np
from amaranth import Const, Module, Mux, Signal, Value
from amaranth.hdl import Fragment
from amaranth.lib import stream, wiring

from ...hw.parts.counters import Counter, registered
from ...hw.parts.memory import Memory
from ...hw.parts.serial_multiplier import SerialMultiplier
from ...hw.planning import Plan
from ...hw.stages.base import StageComponent
from ...hw.stream.lanes import shape_of
from ...hw.stream.pipeline import Pipeline
from ...hw.stream.routing import Fork
from ...model.fixed.formats import Format
from ...model.fixed.wires import Wire
from ...model.network.patches import Grid

Mutant = Callable[[Any], AbstractContextManager]
"""A mutant takes a component, and gives the patch that holds while all of it is elaborated."""

_UNSATURATED_BITS = 60  # more than any sum has


def injecting(kind: type, mutant: Mutant) -> AbstractContextManager:
    """Apply a mutant to the first component of a kind that is elaborated."""

    def elaborate(unmutated: Callable, component: wiring.Component, platform: object) -> Fragment:
        with mutant(component):
            return Fragment.get(unmutated(component, platform), platform)

    return _once(kind, "elaborate", elaborate)


@contextmanager
def _once(
    owner: type, name: str, mutated: Callable, when: Callable = lambda *_: True, skip: int = 0
) -> Iterator[None]:
    """Send one call of a method to ``mutated``, which gets the method and its arguments.

    Only calls for which ``when`` holds are counted, and the first ``skip`` of them are left alone.
    """
    unmutated = getattr(owner, name)
    calls = count()

    def method(*arguments: object) -> object:
        if when(*arguments) and next(calls) == skip:
            return mutated(unmutated, *arguments)
        return unmutated(*arguments)

    with patch.object(owner, name, method):
        yield


def _rounding(
    component: StageComponent, mutated: Callable, of_output: bool = True
) -> AbstractContextManager:
    """Replace the rounding of a stage's output, or else the first of its other roundings."""

    def when(p: Pipeline, values: Sequence[Value], fraction: int, format: Format) -> bool:
        rounds_output = format is component.stage.output.format
        return rounds_output == of_output

    return _once(Pipeline, "round_and_saturate", mutated, when)


def changed_before_rounding(change: Callable[[Value], Value]) -> Mutant:
    """Each of a stage's results is changed just before it is rounded."""

    def mutated(
        unmutated: Callable, p: Pipeline, values: Sequence[Value], fraction: int, format: Format
    ) -> list[Value]:
        return unmutated(p, [change(value) for value in values], fraction, format)

    return lambda component: _rounding(component, mutated)


def wraps(limit: str, of_output: bool = True) -> Mutant:
    """The output, or a table's address, does not saturate at its ``upper`` or ``lower`` limit."""

    def mutated(
        unmutated: Callable, p: Pipeline, values: Sequence[Value], fraction: int, format: Format
    ) -> list[Value]:
        results = []
        for value in unmutated(p, values, fraction, Format(_UNSATURATED_BITS, format.fraction)):
            if limit == "upper":
                half_saturated = Mux(value < format.low, format.low, value)
            else:
                half_saturated = Mux(value > format.high, format.high, value)
            wrapped = Signal(shape_of(format))
            p.m.d.comb += wrapped.eq(half_saturated)
            results.append(wrapped)
        return results

    return lambda component: _rounding(component, mutated, of_output)


def multiplies_unsigned(component: wiring.Component) -> AbstractContextManager:
    """The last lane of the first multiplication takes its left operand as unsigned."""

    def multiply(
        unmutated: Callable, p: Pipeline, lefts: Sequence[Value], rights: Sequence[Value]
    ) -> list[Value]:
        return unmutated(p, [*lefts[:-1], lefts[-1].as_unsigned()], rights)

    return _once(Pipeline, "multiply", multiply)


def clears_sum_late(component: wiring.Component) -> AbstractContextManager:
    """The first multiplier in logic clears its sum a cycle late, and so loses its first digit."""

    def accumulate(
        unmutated: Callable,
        multiplier: SerialMultiplier,
        m: Module,
        partial: Value,
        carry: Value,
        clear: Value,
    ) -> Value:
        return unmutated(multiplier, m, partial, carry, registered(m, clear))

    return _once(SerialMultiplier, "_accumulate", accumulate)


def adds_sign_bit(component: wiring.Component) -> AbstractContextManager:
    """The first multiplier in logic that has signed digits gives the sign bit a positive weight."""

    def times_digit(
        unmutated: Callable,
        multiplier: SerialMultiplier,
        m: Module,
        multiplicand: Value,
        digit: Value,
        last_digit: Value,
    ) -> tuple[Value, Value]:
        return unmutated(multiplier, m, multiplicand, digit, Const(0))

    def when(multiplier: SerialMultiplier, *_: object) -> bool:
        return multiplier.b.shape().signed

    return _once(SerialMultiplier, "_times_digit", times_digit, when)


def never_rests(component: wiring.Component) -> AbstractContextManager:
    """Beats enter a pipeline while its multipliers in logic are still busy."""

    def rested(unmutated: Callable, p: Pipeline) -> Value:
        unmutated(p)
        return Const(1)

    return _once(Pipeline, "_rested", rested)


def loses_top_bit(width: int) -> Mutant:
    """The last lane of the output, whose values have this width, loses its top bit."""

    def emit(
        unmutated: Callable,
        p: Pipeline,
        port: stream.Interface,
        values: Sequence[Value],
        reserve: Value,
    ) -> None:
        unmutated(p, port, [*values[:-1], values[-1][: width - 1]], reserve)

    return lambda component: _once(Pipeline, "emit", emit)


def reads_next_word(component: wiring.Component) -> AbstractContextManager:
    """The first memory reads the word after the one that is asked for."""

    def elaborate(unmutated: Callable, memory: Memory, platform: object) -> Module:
        next_address = (memory.address + 1)[: len(memory.address)]
        with patch.object(memory, "address", next_address):
            return unmutated(memory, platform)

    return _once(Memory, "elaborate", elaborate)


def wrong_entry(field: str, index: tuple[int, ...], step: int) -> Mutant:
    """What ``index`` picks from one of the stage's arrays moves by ``step``, towards zero."""

    def mutant(component: StageComponent) -> AbstractContextManager:
        array = getattr(component.stage, field).copy()
        array[index] += np.where(array[index] > 0, -step, step)
        return patch.object(component, "stage", replace(component.stage, **{field: array}))

    return mutant


def counts_one_short(index: int) -> Mutant:
    """The component's counter of this index wraps a step early."""

    def short(
        unmutated: Callable, counter: Counter, m: Module, name: str, length: int, step: Value
    ) -> None:
        unmutated(counter, m, name, length - 1, step)

    return lambda component: _once(Counter, "__init__", short, skip=index)


def skips_edge_pixel(pixels: int, at_start: bool) -> Mutant:
    """At one end of the side of this length, the reflection does not repeat the edge pixel."""
    unmutated = Grid.sources

    def sources(grid: Grid, side: int) -> np.ndarray:
        correct = unmutated(grid, side)
        if side != pixels:
            return correct
        places = np.arange(len(correct)) - grid.margin
        if at_start:
            wrong = np.where(places < 0, correct + 1, correct)
        else:
            wrong = np.where(places >= side, correct - 1, correct)
        return wrong.clip(0, side - 1)

    return lambda component: patch.object(Grid, "sources", sources)


def short_delay_line(index: int) -> Mutant:
    """The circuit's delay line of this index has a quarter of its depth."""

    def beats_in(unmutated: Callable, plan: Plan, wire: Wire, rows: float) -> int:
        return unmutated(plan, wire, rows) // 4

    return lambda circuit: _once(Plan, "beats_in", beats_in, skip=index)


def ignores_ready(component: wiring.Component) -> AbstractContextManager:
    """A result is gone after one cycle, taken or not."""

    def emit(
        unmutated: Callable,
        p: Pipeline,
        port: stream.Interface,
        values: Sequence[Value],
        reserve: Value,
    ) -> None:
        ignoring = stream.Signature(port.payload.shape()).create()
        unmutated(p, ignoring, values, reserve)
        p.m.d.comb += [
            port.payload.eq(ignoring.payload),
            port.valid.eq(ignoring.valid),
            ignoring.ready.eq(1),
        ]

    return _once(Pipeline, "emit", emit)


def never_stalls_input(component: wiring.Component) -> AbstractContextManager:
    """Beats enter a pipeline that has no room for their results."""

    def emit(unmutated: Callable, p: Pipeline, *rest: object) -> None:
        unmutated(p, *rest)
        p.m.d.comb += p.room.eq(1)

    return _once(Pipeline, "emit", emit)


@contextmanager
def ignores_a_reader(fork: Fork) -> Iterator[None]:
    """A fork with no buffers takes its second reader to be always ready."""
    with patch.object(fork.o[1], "ready", Signal(init=1)):
        yield


STALL_MUTANTS: dict[str, Mutant] = {
    "ignores ready": ignores_ready,
    "never stalls its input": never_stalls_input,
}
