"""The plans and estimates of spad-fast's documented builds. Routing them takes too long here."""

from dataclasses import replace

import numpy as np
from small_models import SPAD, fixed_model
from small_pyramids import LIKE_FAST

from jotnet.boards import Target, estimate
from jotnet.boards.catalog import BOARDS
from jotnet.boards.emulation.counts_sensor import sustained_fps
from jotnet.boards.estimation import design_and_estimate
from jotnet.hw.compaction import compacted


def test_a_megapixel_at_60_frames_a_second_fits_at_the_default_clock():
    target = Target("ulx3s-85f", "spad-fast", 1024, 1024, fps=60, planes=False, most_planes=255)
    estimated = estimate(target)
    assert estimated.obstacles == []
    assert estimated.clock_mhz == 100
    assert estimated.multipliers <= BOARDS["ulx3s-85f"].part.multipliers
    links = estimated.link_frames_per_second
    assert min(estimated.frames_per_second, links["sensor"], links["sdram"]) >= 60


def test_a_free_running_512x512_sensor_fits_and_its_port_keeps_up_at_a_lowered_clock():
    target = Target("ulx3s-85f", "spad-fast", 512, 512, fps=72, free_running=True, most_planes=127)
    estimated = estimate(target)
    assert estimated.obstacles == []
    links = estimated.link_frames_per_second
    assert min(estimated.frames_per_second, links["sensor"], links["sdram"]) >= 72


def test_the_25f_holds_a_compact_core_whose_longest_delay_lines_are_in_sdram():
    design, estimated = design_and_estimate(Target("ulx3s-25f", "spad-fast", 320, 240, fps=30))
    assert estimated.obstacles == []
    assert design.plan.compact and design.plan.external_delays
    assert not design.plan.register_slices  # it has no flip-flops to spare
    assert min(estimated.frames_per_second, estimated.link_frames_per_second["sdram"]) >= 30


def test_a_compact_core_with_delay_lines_in_sdram_is_exact_on_the_whole_board():
    model = fixed_model(replace(LIKE_FAST, patch=2, atoms=1), SPAD)
    design = Target("ulx3s-25f", model, 41, 22, fps=1000, clock_mhz=60, planes=False).design()
    core = compacted(design.plan)
    trials = (replace(core, most_delay_bits=2**bits) for bits in range(16, 4, -1))
    design = replace(design, plan=next(trial for trial in trials if trial.external_delays))
    counts = np.random.default_rng(0).integers(model.sensor.frames + 1, size=(3, 22, 41, 1))
    assert sustained_fps(design, counts, 1000, progress=False) > 500
