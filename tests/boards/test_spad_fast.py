"""The plans and estimates of spad-fast's documented builds. Routing them takes too long here."""

from jotnet.boards import Target, estimate
from jotnet.boards.catalog import BOARDS


def test_a_megapixel_at_60_frames_a_second_fits_at_the_default_clock():
    target = Target("ulx3s-85f", "spad-fast", 1024, 1024, fps=60, planes=False, most_planes=255)
    estimated = estimate(target)
    assert estimated.obstacles == []
    assert estimated.clock_mhz == 100
    assert estimated.multipliers <= BOARDS["ulx3s-85f"].multipliers
    links = estimated.link_frames_per_second
    assert min(estimated.frames_per_second, links["sensor"], links["sdram"]) >= 60


def test_a_free_running_512x512_sensor_fits_and_its_port_keeps_up_at_a_lowered_clock():
    target = Target("ulx3s-85f", "spad-fast", 512, 512, fps=72, free_running=True, most_planes=127)
    estimated = estimate(target)
    assert estimated.obstacles == []
    links = estimated.link_frames_per_second
    assert min(estimated.frames_per_second, links["sensor"], links["sdram"]) >= 72


def test_the_25f_has_multipliers_enough_but_too_few_block_rams():
    estimated = estimate(Target("ulx3s-25f", "spad-fast", 320, 240, fps=30))
    assert estimated.multipliers <= BOARDS["ulx3s-25f"].multipliers
    assert estimated.logic_multipliers > 0
    assert estimated.frames_per_second >= 30
    (obstacle,) = estimated.obstacles
    assert "block RAMs" in obstacle
