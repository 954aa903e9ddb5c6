"""Comparing what the gateware gave with its fixed-point model."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...model.fixed.datapath import run_stages
from ...model.fixed.stages import Stage
from .recordings import Recording
from .runner import Run


@dataclass(frozen=True)
class Mismatch:
    """What went wrong, and about when."""

    text: str
    cycle: int


def find_mismatch(run: Run, recordings: Mapping[str, Recording]) -> Mismatch | None:
    """Where the earliest recorded stage first departs from its model, if any does."""
    device, expected = run.device, defaultdict[str, list[np.ndarray]](list)
    for index in range(run.frames):
        sources = {name: one[index] for name, one in run.sources.items() if index < len(one)}
        if device.looped and index and (history := device.plan.datapath.history):
            sources[history.name] = expected[device.sinks[1].name][-1]
        for name, values in run_stages(device.stages, device.plan.frame, sources):
            if name in recordings:
                expected[name].append(values)

    if device.looped:
        recordings = _without_next_frame(run, recordings, expected)
    recorded = [stage for stage in device.stages if stage.name in recordings]
    # A stage that hangs cuts all the others short, so wrong samples are looked for first.
    # Those before it are merely stalled.
    idle_first = sorted(recorded, key=lambda stage: recordings[stage.name].stalled)
    for check, stages in ((_wrong_sample, recorded), (_wrong_stream, idle_first)):
        for stage in stages:
            recording, lanes = recordings[stage.name], device.plan.lanes(stage.output)
            if found := check(stage, lanes, np.stack(expected[stage.name]), recording):
                beat, text = found
                return Mismatch(f"stage {stage.name}, {text}", recording.cycle_before(beat))
    return None


def _without_next_frame(
    run: Run, recordings: Mapping[str, Recording], expected: Mapping[str, list[np.ndarray]]
) -> dict[str, Recording]:
    """The last state comes round too, so stages that need only the history begin one more frame."""
    early, cut = {run.device.plan.datapath.history}, dict(recordings)
    for stage in run.device.stages:
        if early.issuperset(stage.inputs):
            early.add(stage.output)
            if whole := recordings.get(stage.name):
                samples = sum(frame.size for frame in expected[stage.name])
                cut[stage.name] = replace(whole, values=whole.values[:samples])
    return cut


def _wrong_sample(
    stage: Stage, lanes: int, expected: np.ndarray, recording: Recording
) -> tuple[int, str] | None:
    common = min(expected.size, recording.values.size)
    wrong = np.flatnonzero(expected.ravel()[:common] != recording.values[:common])
    if not wrong.size:
        return None
    first = wrong[0]
    return first // lanes, (
        f"{_place(stage, expected, first)}: the gateware gave {recording.values[first]} and the "
        f"model {expected.flat[first]} ({wrong.size} of {expected.size} samples differ)"
    )


def _wrong_stream(
    stage: Stage, lanes: int, expected: np.ndarray, recording: Recording
) -> tuple[int, str] | None:
    given = recording.values.size
    if recording.withdrawn:
        beat = recording.withdrawn[0]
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
