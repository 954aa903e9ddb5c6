"""Comparing what the gateware gave with its fixed-point model."""

from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...model.fixed.datapath import run_stages
from ...model.fixed.stages import Stage
from .runner import Run
from .stream_log import StreamLog


@dataclass(frozen=True)
class Mismatch:
    """What went wrong, and a cycle shortly before it did."""

    text: str
    cycle: int


def find_mismatch(run: Run, logs: Mapping[str, StreamLog]) -> Mismatch | None:
    """Find where the earliest recorded stage first departs from its model, if any does."""
    device = run.device
    expected = _expected_outputs(run, logs)
    if device.looped:
        logs = _without_next_frame(run, logs, expected)
    recorded = [stage for stage in device.stages if stage.name in logs]

    def progress(stage: Stage) -> tuple[bool, int]:
        log = logs[stage.name]
        return log.stalled, len(log.values) // expected[stage.name][0].size

    # A stage that hangs cuts all the others short, so wrong samples are looked for first.
    # Those before it are merely stalled, or starved in a later frame.
    idle_first = sorted(recorded, key=progress)
    for check, stages in ((_wrong_sample, recorded), (_wrong_stream, idle_first)):
        for stage in stages:
            log = logs[stage.name]
            lanes = device.plan.lanes(stage.output)
            found = check(stage, lanes, np.stack(expected[stage.name]), log)
            if found:
                beat, text = found
                return Mismatch(f"stage {stage.name}, {text}", log.cycle_before(beat))
    return None


def _expected_outputs(run: Run, names: Container[str]) -> dict[str, list[np.ndarray]]:
    """Run the fixed-point model, and keep each frame of the named stages."""
    device = run.device
    history = device.plan.datapath.history
    expected: dict[str, list[np.ndarray]] = defaultdict(list)
    for index in range(run.frames):
        sources = {
            name: frames[index] for name, frames in run.sources.items() if index < len(frames)
        }
        if device.looped and history and index > 0:
            state = device.sinks[1]
            sources[history.name] = expected[state.name][-1]
        for name, values in run_stages(device.stages, device.plan.frame, sources):
            if name in names:
                expected[name].append(values)
    return expected


def _without_next_frame(
    run: Run, logs: Mapping[str, StreamLog], expected: Mapping[str, list[np.ndarray]]
) -> dict[str, StreamLog]:
    """Cut off the extra frame that stages begin if they need only the history.

    They begin it because the last frame's state comes round too.
    """
    from_history = {run.device.plan.datapath.history}
    trimmed = dict(logs)
    for stage in run.device.stages:
        if not from_history.issuperset(stage.inputs):
            continue
        from_history.add(stage.output)
        if stage.name in logs:
            log = logs[stage.name]
            samples = sum(frame.size for frame in expected[stage.name])
            trimmed[stage.name] = replace(log, values=log.values[:samples])
    return trimmed


def _wrong_sample(
    stage: Stage, lanes: int, expected: np.ndarray, log: StreamLog
) -> tuple[int, str] | None:
    """Return the beat of the first sample that differs, and a description."""
    common = min(expected.size, log.values.size)
    wrong = np.flatnonzero(expected.ravel()[:common] != log.values[:common])
    if not wrong.size:
        return None
    first = wrong[0]
    text = (
        f"{_place(stage, expected, first)}: the gateware gave {log.values[first]} and the "
        f"model {expected.flat[first]} ({wrong.size} of {expected.size} samples differ)"
    )
    return first // lanes, text


def _wrong_stream(
    stage: Stage, lanes: int, expected: np.ndarray, log: StreamLog
) -> tuple[int, str] | None:
    """Return the beat where a stream broke the handshake or had the wrong length, and how."""
    given = log.values.size
    if log.withdrawn:
        beat = log.withdrawn[0]
        return beat, f"beat {beat}: it changed or was withdrawn before it was taken"
    if given < expected.size:
        last = given // lanes - 1
        return last, f"{_place(stage, expected, given)}: the stream stopped before it"
    if given > expected.size:
        extra = given - expected.size
        return expected.size // lanes, f"after the last frame: {extra} samples too many"
    return None


def _place(stage: Stage, expected: np.ndarray, index: int) -> str:
    frame, row, column, element = np.unravel_index(index, expected.shape)
    item = "patch" if stage.output.per_patch else "pixel"
    return f"frame {frame}, {item} (row {row}, column {column}), element {element}"
