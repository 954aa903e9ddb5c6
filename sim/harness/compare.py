"""Setting what the gateware gave against its integer twin."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ...model.fixed.datapath import run_stages
from ...model.fixed.stages import Stage
from .runner import Recording, Run


def find_fault(run: Run, recordings: Mapping[str, Recording]) -> str | None:
    """Where the earliest recorded stage first departs from its twin, if any does."""
    device, expected = run.device, defaultdict(list)
    for index in range(run.frames):
        sources = {name: frames[index] for name, frames in run.sources.items()}
        for name, values in run_stages(device.stages, device.plan.frame, sources):
            if name in recordings:
                expected[name].append(values)

    recorded = [stage for stage in device.stages if stage.name in recordings]
    # A stage that hangs cuts all the others short, so wrong numbers are looked for first.
    for check in (_wrong_number, _wrong_stream):
        for stage in recorded:
            if fault := check(stage, np.stack(expected[stage.name]), recordings[stage.name]):
                return f"stage {stage.name}, {fault}"
    return None


def _wrong_number(stage: Stage, expected: np.ndarray, recording: Recording) -> str | None:
    common = min(expected.size, recording.values.size)
    wrong = np.flatnonzero(expected.ravel()[:common] != recording.values[:common])
    if not wrong.size:
        return None
    first = wrong[0]
    return (
        f"{_place(stage, expected, first)}: the gateware gave {recording.values[first]} and the "
        f"twin {expected.flat[first]} ({wrong.size} of {expected.size} numbers differ)"
    )


def _wrong_stream(stage: Stage, expected: np.ndarray, recording: Recording) -> str | None:
    if recording.withdrawn:
        return f"beat {recording.withdrawn[0]}: it changed or was withdrawn before it was taken"
    if recording.values.size < expected.size:
        return f"{_place(stage, expected, recording.values.size)}: the stream stopped before it"
    if recording.values.size > expected.size:
        return f"after the last frame: {recording.values.size - expected.size} numbers too many"
    return None


def _place(stage: Stage, expected: np.ndarray, index: int) -> str:
    frame, row, column, element = np.unravel_index(index, expected.shape)
    item = "patch" if stage.output.per_patch else "pixel"
    return f"frame {frame}, {item} (row {row}, column {column}), element {element}"
