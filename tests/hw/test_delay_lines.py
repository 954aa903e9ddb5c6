"""A delay line that is too short hangs the core, but only on frames wider than testbenches use."""

from itertools import combinations

import numpy as np
import pytest
from small_models import SPAD, fixed_model

from jotnet.hw import plan
from jotnet.model import Architecture
from jotnet.model.fixed.stages import OverlapAdd, Patches

GRIDS = [(p, s) for p in (2, 3, 4, 5, 6, 8, 12) for s in range(1, p + 1) if p % s == 0]


def last_rows_needed(core, first, wire):
    """For each row of each later signal, the last row of ``wire`` that ``first`` must have read."""
    grid, height, stages = core.frame.grid, core.frame.height, core.datapath.stages
    needs = {}
    for stage in stages[stages.index(first) :]:
        if stage is first:
            rows = np.arange(core.frame.shape(wire)[0])
        elif reached := [needs[one] for one in stage.inputs if one in needs]:
            rows = np.max(reached, axis=0)
        else:
            continue
        if isinstance(stage, Patches):
            so_far = np.maximum.accumulate(rows[grid.sources(height)])
            rows = so_far[grid.patch - 1 :: grid.stride]
        if isinstance(stage, OverlapAdd):
            rows = rows[(np.arange(height) + grid.margin) // grid.stride]
        needs[stage.output] = rows
    return needs


def waits(core):
    """Wherever two readers' paths meet again: a signal, the rows that wait, and the beats held."""
    for first, second in combinations(core.datapath.stages, 2):
        for wire in set(first.inputs) & set(second.inputs):
            needs = last_rows_needed(core, first, wire)
            for rows in (needs[other] for other in second.inputs if other in needs):
                if ahead := (rows - np.arange(len(rows))).max():
                    delay = core.starts_at(second) - core.starts_at(first)
                    yield wire, ahead + 1, core.beats_in(wire, delay)


@pytest.mark.parametrize(("patch", "stride"), GRIDS)
def test_each_holds_the_rows_that_must_wait(patch, stride):
    model = fixed_model(Architecture(patch, stride, atoms=2, layers=2), SPAD)
    for height in (patch + 1, 5 * patch):
        core = plan(model, width=640, height=height, bad_pixels=np.eye(height, 640, dtype=bool))
        found = list(waits(core))
        assert found or stride == patch
        for wire, rows, beats in found:
            _, columns, length = core.frame.shape(wire)
            assert beats * core.lanes(wire) >= rows * columns * length, wire.name
