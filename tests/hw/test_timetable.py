"""A pyramid's delay lines, at sizes that are too large to simulate."""

from dataclasses import replace

import numpy as np
import pytest
from small_models import SPAD, fixed_model
from small_pyramids import LIKE_BEST, LIKE_FAST

from jotnet.hw import plan
from jotnet.hw.parts.memory import leanest_parts
from jotnet.hw.row_times import RowTimes
from jotnet.model import load_model
from jotnet.model.engines.samples import photograph_counts
from jotnet.model.fixed import stages


def last_rows_read(stage, frame):
    """For each row of a stage's output, the last row of its input that it depends on."""
    grid = frame.grid
    rows = np.arange(frame.shape(stage.output)[0])
    height = frame.shape(stage.inputs[-1])[0]
    if isinstance(stage, stages.Patches):
        return np.maximum.accumulate(grid.sources(height))[grid.patch - 1 :: grid.stride]
    if isinstance(stage, stages.Resample):
        return stage.sources(frame)[0]
    if isinstance(stage, stages.OverlapAdd):
        return (rows + grid.margin) // grid.stride
    if isinstance(stage, stages.Downsample):
        return np.minimum(2 * rows + 1, height - 1)
    if isinstance(stage, stages.Upsample):
        return np.minimum((rows + 1) // 2, height - 1)
    if isinstance(stage, stages.Smooth):
        return np.minimum(rows + stage.spacing, height - 1)
    return rows


def rows_that_wait(core, wire):
    """For each reader that also needs what follows from a signal, the most rows that wait."""
    needs = {wire: np.arange(core.frame.shape(wire)[0])}
    for stage in core.datapath.stages:
        reached = [needs[one] for one in stage.inputs if one in needs]
        if not reached:
            continue
        rows = np.max(reached, axis=0)
        if wire in stage.inputs and (rows > needs[wire]).any():
            yield stage, (rows - needs[wire]).max()
        needs[stage.output] = rows[last_rows_read(stage, core.frame)]


def rows_held(core, wire, reader):
    readers = [stage for stage in core.datapath.stages if wire in stage.inputs]
    readers.sort(key=core.starts_at)
    delays = core.delays(wire, readers, waits=False)[: readers.index(reader) + 1]
    beats = sum(sum(delay.shared) for delay in delays) + sum(delays[-1].own)
    _, columns, length = core.frame.shape(wire)
    return beats * core.lanes(wire) / (columns * length)


@pytest.mark.parametrize("name", ["spad-fast", "spad-best"])
@pytest.mark.parametrize(("width", "height"), [(1024, 1024), (333, 301), (640, 9)])
def test_each_line_holds_the_rows_that_must_wait_and_the_longest_not_many_more(name, width, height):
    core = plan(load_model(name), width=width, height=height, multipliers=999)
    found = []
    for stage in core.datapath.stages[1:]:
        for reader, rows in rows_that_wait(core, stage.output):
            held = rows_held(core, stage.output, reader)
            assert held > rows, (stage.name, reader.name)
            found.append((rows, held))
    assert len(found) >= 5
    rows, held = max(found)
    assert held < 2 * rows or height < 100


def test_narrow_counts_wait_in_place_of_the_stabilized_signal():
    model = fixed_model(LIKE_FAST, SPAD)
    size = {"width": 400, "height": 60}
    narrow = plan(model, **size, most_planes=255)
    assert narrow.starts_at(narrow.datapath.stages[1]) < 1 < 40 < narrow.ready_at["start.u_again"]
    counts = photograph_counts(model.with_planes(200), narrow.frame, np.random.default_rng(0))
    expected = model.datapath.run(counts, planes=200)
    assert np.array_equal(narrow.datapath.run(counts, planes=200), expected)

    wide_counts = plan(model, **size)
    small_picture = plan(model, width=40, height=60, most_planes=255)
    one_scale = plan(load_model("spad"), **size, most_planes=255)
    for core in (wide_counts, small_picture, one_scale):
        assert "start.u_again" not in core.stages


def test_the_coarse_scales_keep_one_pixel_a_beat():
    model = fixed_model(replace(LIKE_BEST, scales=3), SPAD)
    core = plan(model, width=30, height=20, pixels_per_cycle=4, multipliers=999)
    pictures = [stage.output for stage in core.datapath.stages if stage.output.per_pixel]
    assert {(wire.scale, core.lanes(wire)) for wire in pictures} == {(0, 4), (1, 1), (2, 1), (3, 1)}


def test_a_burst_at_a_frames_end_holds_up_the_next_frame():
    arrivals = np.array([0.0, 90, 90, 90])
    times = RowTimes(arrivals, arrivals, period=100).soonest(10)
    assert times.begins.tolist() == [20, 90, 100, 110]
    assert times.just_in_time(10).begins.tolist() == times.begins.tolist()
    assert RowTimes.even(4, 100).lead_over(times) == pytest.approx(2.6)


def test_a_long_line_is_cut_where_that_saves_blocks():
    assert leanest_parts(18, 25_000) == (8192, 8192, 8192, 424)
    assert leanest_parts(7, 49_000) == (49_000,)
