"""An export and a board resolve their arguments alike, but for the differences that are meant."""

from dataclasses import replace

import numpy as np
import pytest
from small_models import RECURRENT, SMALLEST, SPAD, STABILIZED, fixed_model

from jotnet.hw.core_input import CoreInput, InputKind
from jotnet.model import JotnetError

FIXED = SMALLEST, SPAD
MANY_JOTS = (SMALLEST,)
ANY_PLANES = replace(STABILIZED, patch=2, layers=1), SPAD
VIDEO = replace(RECURRENT, atoms=2), SPAD
UNSET = dict.fromkeys(["planes", "free_running", "most_planes", "bad_pixels"])


def exported(shape, control=False, **given):
    return CoreInput.for_export(fixed_model(*shape), **UNSET | given, has_control_port=control)


def built(shape, port=True, **given):
    return CoreInput.for_board(
        fixed_model(*shape), **UNSET | given, board="b", has_sensor_port=port
    )


@pytest.mark.parametrize("resolve", [exported, built])
@pytest.mark.parametrize(
    ("shape", "given", "kind", "most_planes"),
    [
        (FIXED, {}, InputKind.BURSTS, None),
        (FIXED, {"planes": False}, InputKind.COUNTS, None),
        (MANY_JOTS, {}, InputKind.COUNTS, None),
        (ANY_PLANES, {}, InputKind.COUNTS, None),
        (ANY_PLANES, {"planes": True, "most_planes": 9}, InputKind.BURSTS, 9),
        (ANY_PLANES, {"free_running": True}, InputKind.FREE_RUNNING, SPAD.frames),
        (VIDEO, {"free_running": True, "most_planes": 9}, InputKind.FREE_RUNNING, 9),
        (VIDEO, {"planes": False}, InputKind.COUNTS, None),
    ],
)
def test_both_mean_the_same(resolve, shape, given, kind, most_planes):
    resolved = resolve(shape, **given)
    assert (resolved.kind, resolved.most_planes) == (kind, most_planes)
    assert (resolved.headroom > 1) == (kind is InputKind.FREE_RUNNING)


@pytest.mark.parametrize("resolve", [exported, built])
def test_both_refuse_the_same(resolve):
    with pytest.raises(JotnetError, match="not both"):
        resolve(FIXED, planes=True, free_running=True)
    with pytest.raises(JotnetError, match="one jot a pixel"):
        resolve(MANY_JOTS, free_running=True)


def test_only_a_sensor_port_makes_video_free_running_by_default():
    assert built(VIDEO).kind is InputKind.FREE_RUNNING
    assert built(VIDEO, port=False).kind is exported(VIDEO).kind is InputKind.COUNTS
    with pytest.raises(JotnetError, match="no sensor port"):
        built(VIDEO, port=False, free_running=True)


def test_only_an_export_takes_video_in_bursts():
    assert exported(VIDEO, planes=True).kind is InputKind.BURSTS
    with pytest.raises(JotnetError, match="not bursts"):
        built(VIDEO, planes=True)


def test_a_mask_is_writable_where_something_can_write_it():
    mask = np.eye(4, dtype=bool)
    assert built(ANY_PLANES, free_running=True).writable_mask
    assert not built(FIXED, free_running=True).writable_mask
    assert not built(ANY_PLANES, bad_pixels=mask).writable_mask
    assert exported(FIXED, control=True, free_running=True).writable_mask
    assert exported(FIXED, control=True, bad_pixels=mask).writable_mask
    assert not exported(FIXED, control=True).writable_mask
    assert not exported(ANY_PLANES, free_running=True, bad_pixels=mask).writable_mask
