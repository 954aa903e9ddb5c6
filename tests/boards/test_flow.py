"""The flow around the tools. Place and route takes minutes, so its result is supplied."""

import json
import subprocess

import pytest

from jotnet.boards import build, toolchain
from jotnet.boards.catalog import find_board
from jotnet.boards.pll import PllSetting
from jotnet.hw import plan
from jotnet.hw.core import ecp5_blocks
from jotnet.model import JotnetError

SMALL = {"width": 9, "height": 7, "fps": 30}


@pytest.mark.parametrize("mhz", [25, 100, 112.5, 125, 150])
def test_the_pll_hits_round_clocks_within_its_ranges(mhz):
    setting = PllSetting.nearest(25, mhz)
    assert setting.mhz == mhz
    assert 400 <= mhz * setting.divide_out <= 800


@pytest.mark.parametrize("abc9_crashes", [False, True])
def test_synthesis_keeps_the_whole_core_between_the_pins(
    lowlight, abc9_crashes, tmp_path, monkeypatch
):
    real = subprocess.run

    def crashing(command, **options):
        if "top.ys" not in command:
            return real(command, **options)
        (tmp_path / "yosys.log").write_text("Executing ABC_OPS_REINTEGRATE pass\nERROR: Assert")
        return subprocess.CompletedProcess(command, 1, "", "")

    if abc9_crashes:
        monkeypatch.setattr(subprocess, "run", crashing)
    board, core = find_board("ulx3s-85f"), plan(lowlight, **SMALL)
    toolchain.synthesize(board.top(core, PllSetting.nearest(25, 100)), board, tmp_path, False)
    cells = json.loads((tmp_path / "top.json").read_text())["modules"]["top"]["cells"].values()
    kinds = [cell["type"] for cell in cells]
    assert {kind: kinds.count(kind) for kind in ("MULT18X18D", "DP16KD")} == ecp5_blocks(core)
    assert kinds.count("EHXPLLL") == 1
    assert (tmp_path / "top.lpf").read_text().count("LOCATE") == 47


@pytest.fixture
def routed_at(monkeypatch):
    def supply(fmax, constraint=100):
        def place_and_route(board, folder, seed, progress):
            (folder / toolchain.ROUTE_LOG).write_text(f"reached {fmax}")
            (folder / "top.bit").write_text(f"bits at {fmax}")
            return toolchain.Routed(constraint, fmax, ("here", "there"), {})

        monkeypatch.setattr(toolchain, "synthesize", lambda *arguments: None)
        monkeypatch.setattr(toolchain, "place_and_route", place_and_route)
        monkeypatch.setattr(toolchain, "pack", lambda folder: folder / "top.bit")

    return supply


def test_a_missed_clock_fails_and_spares_the_earlier_build(lowlight, routed_at, tmp_path):
    routed_at(120)
    report = build(lowlight, tmp_path, **SMALL)
    assert report == json.loads((tmp_path / "report.json").read_text())
    assert report["frames_per_second"] == pytest.approx(100e6 / 63 / report["cycles_per_pixel"])
    assert report["cycles_per_pixel"] * 63 >= plan(lowlight, **SMALL).cycles_per_frame

    routed_at(99.9)
    with pytest.raises(JotnetError, match=r"timing is not met: .* 99.9 MHz.* from here to there"):
        build(lowlight, tmp_path, **SMALL)
    routed_at(120, constraint=12)
    with pytest.raises(JotnetError, match="not the PLL's"):
        build(lowlight, tmp_path, **SMALL)
    assert (tmp_path / "jotnet.bit").read_text() == "bits at 120"
    assert (tmp_path / "nextpnr-failed.log").exists()


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"fps": 1000}, "It can reach"),
        ({"width": 8000, "height": 100, "fps": 1}, "block RAMs"),
        ({"board": "breadboard"}, "the boards are ulx3s-85f"),
    ],
)
def test_the_impossible_is_refused_before_any_work(lowlight, request_, message, tmp_path):
    with pytest.raises(JotnetError, match=message):
        build(lowlight, tmp_path / "out", **request_)
    assert not (tmp_path / "out").exists()
