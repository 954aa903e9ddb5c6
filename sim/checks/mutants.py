"""Single faults, each made by tampering with one component while it is elaborated."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any
from unittest.mock import patch

from amaranth import Mux, Signal, Value
from amaranth.hdl import Fragment
from amaranth.lib import stream

from ...hw.parts.memory import Memory
from ...hw.stream.lanes import shape_of
from ...hw.stream.pipeline import Pipeline
from ...model.fixed.formats import Format

Fault = Callable[[Any], AbstractContextManager]
"""From a component to what is in force while it, and all within it, are elaborated."""


def injecting(kind: type, fault: Fault) -> AbstractContextManager:
    """Strike the first component of a kind."""

    def elaborate(sound: Callable, component: Any, platform: Any) -> Fragment:
        with fault(component):
            return Fragment.get(sound(component, platform), platform)

    return _once(kind, "elaborate", elaborate)


@contextmanager
def _once(
    owner: type, name: str, faulty: Callable, when: Callable[..., bool] = lambda *_: True
) -> Iterator[None]:
    """The first call of a method ``when`` it suits goes to ``faulty``, which gets the sound one."""
    sound, struck = getattr(owner, name), False

    def method(*arguments: Any) -> Any:
        nonlocal struck
        if struck or not when(*arguments):
            return sound(*arguments)
        struck = True
        return faulty(sound, *arguments)

    with patch.object(owner, name, method):
        yield


def _narrowing(component: Any, faulty: Callable, of_output: bool = True) -> AbstractContextManager:
    output = component.stage.output.format
    return _once(
        Pipeline, "round_and_saturate", faulty, lambda *given: (given[-1] is output) == of_output
    )


def changed_before_rounding(change: Callable[[Value], Value]) -> Fault:
    def narrow(sound: Callable, p: Pipeline, values: Sequence[Value], *rest: Any) -> list[Value]:
        return sound(p, list(map(change, values)), *rest)

    return lambda component: _narrowing(component, narrow)


def wraps(rail: str, of_output: bool = True) -> Fault:
    """No saturation at the ``top`` or ``bottom``, of the output or of a table's address."""

    def narrow(
        sound: Callable, p: Pipeline, values: Sequence[Value], fraction: int, format: Format
    ) -> list[Value]:
        results = []
        for v in sound(p, values, fraction, Format(60, format.fraction)):
            below, above = v < format.low, v > format.high
            kept = Mux(below, format.low, v) if rail == "top" else Mux(above, format.high, v)
            results.append(result := Signal(shape_of(format)))
            p.m.d.comb += result.eq(kept)
        return results

    return lambda component: _narrowing(component, narrow, of_output)


def multiplies_unsigned(component: Any) -> AbstractContextManager:
    def multiply(sound: Callable, p: Pipeline, lefts: list[Value], rights: Any) -> list[Value]:
        return sound(p, [*lefts[:-1], lefts[-1].as_unsigned()], rights)

    return _once(Pipeline, "multiply", multiply)


def loses_top_bit(component: Any) -> AbstractContextManager:
    def emit(sound: Callable, p: Pipeline, port: Any, values: list[Value], reserve: Value) -> None:
        sound(p, port, [*values[:-1], values[-1][:-1]], reserve)

    return _once(Pipeline, "emit", emit)


def reads_next_word(component: Any) -> AbstractContextManager:
    def elaborate(sound: Callable, memory: Memory, platform: Any) -> Any:
        with patch.object(memory, "address", (memory.address + 1)[: len(memory.address)]):
            return sound(memory, platform)

    return _once(Memory, "elaborate", elaborate)


def wrong_entry(field: str, index: tuple[int, ...], step: int) -> Fault:
    """One number of one of the twin's arrays moves by ``step``, towards zero."""

    def fault(component: Any) -> AbstractContextManager:
        array = getattr(component.stage, field).copy()
        array[index] += -step if array[index] > 0 else step
        return patch.object(component, "twin", replace(component.stage, **{field: array}))

    return fault


def ignores_ready(component: Any) -> AbstractContextManager:
    """A result is gone after one cycle, taken or not."""

    def emit(sound: Callable, p: Pipeline, port: Any, *rest: Any) -> None:
        deaf = stream.Signature(port.payload.shape()).create()
        sound(p, deaf, *rest)
        p.m.d.comb += [port.payload.eq(deaf.payload), port.valid.eq(deaf.valid), deaf.ready.eq(1)]

    return _once(Pipeline, "emit", emit)


def never_stalls_input(component: Any) -> AbstractContextManager:
    """Beats enter a pipeline that has no room for their results."""

    def emit(sound: Callable, p: Pipeline, *rest: Any) -> None:
        sound(p, *rest)
        p.m.d.comb += p.room.eq(1)

    return _once(Pipeline, "emit", emit)


@contextmanager
def ignores_a_reader(fork: Any) -> Iterator[None]:
    """A fork with no buffers takes its second reader to be always ready."""
    with patch.object(fork.o[1], "ready", Signal(init=1)):
        yield


STALL_FAULTS: dict[str, Fault] = {
    "ignores ready": ignores_ready,
    "never stalls its input": never_stalls_input,
}
