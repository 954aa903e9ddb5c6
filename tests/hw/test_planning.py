import re

import pytest

from jotnet.hw import Core, plan
from jotnet.hw.resources import resources_by_part
from jotnet.hw.vendor.ecp5 import Ecp5
from jotnet.hw.vendor.parts import ECP5
from jotnet.model import JotnetError

VGA, HD = {"width": 640, "height": 480}, {"width": 1920, "height": 1080}


@pytest.mark.parametrize(("fps", "multipliers"), [(5, 4), (30, 16), (60, 32), (300, 128)])
def test_the_fewest_multipliers_that_reach_the_rate(lowlight, fps, multipliers):
    core = plan(lowlight, **VGA, fps=fps)
    built = sum(part["multipliers"] for _, part in resources_by_part(Core(core), Ecp5(), ECP5))
    assert core.multipliers == multipliers == built
    assert core.cycles_per_frame * fps < 100e6


def test_without_a_rate_the_fastest_core_that_fits(lowlight):
    assert plan(lowlight, **VGA).multipliers == 128
    assert plan(lowlight, **VGA, multipliers=100).multipliers == 64


@pytest.mark.parametrize(
    ("limit", "fps", "cause"),
    [
        (9999, 240, "0.20 cycles a pixel"),
        (40, 30, "needs 128 multipliers and there are 40"),
        (2, 1, "needs 4 multipliers and there are 2"),
    ],
)
def test_an_unreachable_rate_names_the_cause_and_a_reachable_one(lowlight, limit, fps, cause):
    with pytest.raises(JotnetError, match=cause) as refusal:
        plan(lowlight, **HD, fps=fps, multipliers=limit)
    reach = float(re.search(r"It can reach ([\d.]+)", str(refusal.value))[1])
    assert plan(lowlight, **HD, fps=reach, multipliers=limit).multipliers <= limit
    with pytest.raises(JotnetError):
        plan(lowlight, **HD, fps=reach + 0.02, multipliers=limit)


def test_logic_takes_only_the_excess_and_takes_it_where_it_is_cheapest():
    rate = {"width": 160, "height": 120, "fps": 30}
    roomy = plan("spad", **rate)
    assert roomy.logic_multipliers == 0
    assert plan("spad", **rate, multipliers=roomy.multipliers).stages == roomy.stages

    # The constants are worked out once a frame, from narrow operands.
    short = plan("spad", **rate, multipliers=roomy.multipliers - 4)
    changed = [name for name in roomy.stages if short.stages[name] != roomy.stages[name]]
    assert changed == ["start.constants"]


@pytest.mark.parametrize("model", ["spad", "spad-fast"])
def test_a_low_rate_needs_no_multiplier_of_the_chips(model):
    core = plan(model, width=64, height=48, fps=5, multipliers=0)
    assert core.multipliers == 0 < core.logic_multipliers
    assert core.cycles_per_frame * 5 < 100e6


def test_without_a_rate_logic_serves_only_where_multipliers_are_too_few(lowlight):
    assert plan(lowlight, **VGA, multipliers=4).logic_multipliers == 0
    core = plan(lowlight, **VGA, multipliers=3)
    built = sum(part["multipliers"] for _, part in resources_by_part(Core(core), Ecp5(), ECP5))
    assert (core.multipliers, core.logic_multipliers, built) == (3, 1, 3)


@pytest.mark.parametrize(
    "bad",
    [{"width": 0}, {"height": 100_000}, {"fps": 0}, {"fps": float("nan")}, {"multipliers": -1}],
)
def test_nonsense_is_refused(lowlight, bad):
    with pytest.raises(JotnetError):
        plan(lowlight, **(VGA | bad))
