"""Which core a design gets, on a chip that has few flip-flops."""

from dataclasses import replace

import pytest

from jotnet.boards import Target, estimate
from jotnet.boards.catalog import BOARDS
from jotnet.boards.estimation import design_and_estimate

BOARD = "ulx3s-25f"


def target():
    return Target(BOARD, "tiny", 32, 24, fps=30)


@pytest.fixture(scope="module")
def usual_flip_flops():
    return estimate(target()).flip_flops


@pytest.mark.parametrize(
    ("share", "compact", "register_slices"),
    [(0.8, False, False), (0.9, True, True), (1.2, True, False)],
)
def test_a_core_that_would_crowd_them_is_compact_and_has_slices_if_any_are_left(
    share, compact, register_slices, usual_flip_flops, monkeypatch
):
    board = BOARDS[BOARD]
    part = replace(board.part, flip_flops=round(usual_flip_flops / share))
    monkeypatch.setitem(BOARDS, BOARD, replace(board, part=part))
    design, estimated = design_and_estimate(target())
    assert estimated.fits
    assert (design.plan.compact, design.plan.register_slices) == (compact, register_slices)
