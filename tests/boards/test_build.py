"""The build flow, with its routing supplied. ``tests/release/`` builds an iCEBreaker for real."""

import json
import re
import sys
from dataclasses import replace

import pytest
from small_models import SMALLEST, SPAD, fixed_model

from jotnet.boards import Target, build, toolchain
from jotnet.boards.catalog import BOARDS
from jotnet.boards.estimation import design_and_estimate
from jotnet.boards.toolchain import Routed, RoutedClock
from jotnet.boards.tops.pll import PllSetting
from jotnet.hw.vendor.synthesis import synthesize
from jotnet.hw.vendor.yowasp import Stalled, run_tool, tool_version
from jotnet.model import JotnetError, Widths

SMALL = Target("icebreaker", width=9, height=7)
WIDE = fixed_model(SMALLEST, SPAD, Widths(signal=17))


@pytest.mark.parametrize(("name", "pins"), [("ulx3s-25f", 94), ("ecpix5-85f", 16)])
def test_the_other_defaults_fit_and_have_their_pins(name, pins):
    design, estimated = design_and_estimate(Target(name))
    assert estimated.fits and estimated.frames_per_second >= BOARDS[name].fps
    small = replace(Target(name), width=9, height=7).design()
    files = toolchain.prepare(BOARDS[name], replace(small, demo_blocks=design.demo_blocks)).files
    sites = re.findall(r'SITE "(\w+)"', files["top.lpf"])
    assert len(sites) == len(set(sites)) == pins


@pytest.mark.parametrize(
    ("family", "crystal", "mhz", "oscillator"),
    [
        *(("ecp5", 25, mhz, (400, 800)) for mhz in (25, 100, 112.5, 150)),
        ("ice40", 12, 24, (533, 1066)),
    ],
)
def test_the_pll_hits_round_clocks_within_its_ranges(family, crystal, mhz, oscillator):
    setting = PllSetting.nearest(family, crystal, mhz)
    assert setting.mhz == mhz
    assert oscillator[0] <= mhz * setting.divide_out <= oscillator[1]


@pytest.mark.xdist_group("icebreaker")  # so that only one worker waits for Yosys to compile
def test_a_crash_of_abc9_leads_to_classic_abc(tmp_path, monkeypatch):
    def crashing(tool, arguments, *rest):
        if "abc -dress" not in arguments[-1]:
            raise JotnetError("yosys failed:\nExecuting ABC_OPS_REINTEGRATE pass\nERROR: Assert")
        run_tool(tool, arguments, *rest)

    monkeypatch.setattr("jotnet.hw.vendor.synthesis.run_tool", crashing)
    wires = "wire width 5 input 1 \\a\nwire output 2 \\y\n"
    widths = "parameter \\A_SIGNED 0\nparameter \\A_WIDTH 5\nparameter \\Y_WIDTH 1\n"
    cell = f"cell $reduce_xor $1\n{widths}connect \\A \\a\nconnect \\Y \\y\nend\n"
    (tmp_path / "top.il").write_text(f"module \\top\n{wires}{cell}end\n")
    synthesize("ecp5", tmp_path)
    cells = json.loads((tmp_path / "top.json").read_text())["modules"]["top"]["cells"].values()
    assert "LUT4" in {cell["type"] for cell in cells}


def test_a_native_tool_is_used_only_if_it_runs_and_is_recent(tmp_path, monkeypatch):
    scripts = {
        "broken": "exit 1",
        "old": "echo 'Next Generation Place and Route (Version nextpnr-0.9-12-g3e1)' >&2",
        "recent": "echo 'Next Generation Place and Route (Version 0.11.1+b1)' >&2; echo $1 > ran",
    }
    for name, script in scripts.items():
        program = tmp_path / name / "nextpnr-ecp5"
        program.parent.mkdir()
        program.write_text(f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)
    folders = [str(tmp_path / name) for name in scripts]
    monkeypatch.chdir(tmp_path)

    monkeypatch.setenv("PATH", ":".join(folders[:2]))
    assert tool_version("nextpnr-ecp5").startswith("wheel ")
    monkeypatch.setenv("PATH", ":".join(folders))
    assert tool_version("nextpnr-ecp5") == "native 0.11.1+b1"
    run_tool("nextpnr-ecp5", ["--route"], tmp_path)
    assert (tmp_path / "ran").read_text() == "--route\n"


def test_a_design_with_too_much_logic_is_told_what_it_lacks(tmp_path, monkeypatch):
    def failing(tool, arguments, folder, log, timeout, progress):
        counts = "Info: \t TRELLIS_FF: 38219/24288 157%\nInfo: \t TRELLIS_COMB:  9000/ 24288 37%\n"
        (folder / log).write_text(counts)
        raise JotnetError("nextpnr-ecp5 failed")

    monkeypatch.setattr(toolchain, "run_tool", failing)
    with pytest.raises(JotnetError, match=r"it needs 38,219 flip-flops of 24,288\. Try"):
        toolchain.place_and_route(BOARDS["ulx3s-25f"], "", tmp_path, 1, "router1")
    with pytest.raises(JotnetError, match="nextpnr-ecp5 failed"):
        toolchain.place_and_route(BOARDS["icebreaker"], "", tmp_path, 1, "router1")


@pytest.fixture
def routed_at(monkeypatch, tmp_path):
    def supply(*fmax_by_seed, constraint=24, stalling=()):
        def place_and_route(board, chip, folder, seed, router):
            if router == "router1" and seed in stalling:
                raise Stalled("no progress")
            (folder / toolchain.ROUTE_LOG).write_text("routed")
            (folder / "top.bit").write_text(f"bits of seed {seed}")
            path = ["system.bridge.a", *["system.bridge.datapath.core.stages.layer1_W.total"] * 2]
            return Routed({"clk": RoutedClock(constraint, fmax_by_seed[seed - 1], path)}, {})

        monkeypatch.setattr("jotnet.boards.flow.cache_folder", lambda: tmp_path / "cache")
        monkeypatch.setattr("jotnet.boards.flow.synthesize", lambda *arguments: None)
        monkeypatch.setattr(toolchain, "place_and_route", place_and_route)
        monkeypatch.setattr(toolchain, "pack", lambda board, folder: folder / "top.bit")

    return supply


def test_seeds_are_tried_in_turn_and_a_miss_spares_the_earlier_build(routed_at, tmp_path):
    routed_at(23, 25, 23.9)
    report = build(SMALL, tmp_path, seeds=3)
    assert report == json.loads((tmp_path / "report.json").read_text())
    assert (report["seed"], report["fmax_mhz"]) == (2, 25)
    assert report["tools"] == {tool: tool_version(tool) for tool in ("yosys", "nextpnr-ice40")}
    assert report["frames_per_second"] == pytest.approx(24e6 / 63 / report["cycles_per_pixel"])

    with pytest.raises(JotnetError, match=r"timing is not met: .* 23.9 MHz.* in stage layer1.W"):
        build(SMALL, tmp_path, seed=3)
    routed_at(120, constraint=12)
    with pytest.raises(JotnetError, match="timed 12 MHz, not the sync clock's 24"):
        build(SMALL, tmp_path)
    assert (tmp_path / "jotnet.bin").read_text() == "bits of seed 2"
    assert (tmp_path / "nextpnr-failed.log").exists()


def test_a_stalled_router_is_stopped_and_the_other_takes_over(routed_at, tmp_path, monkeypatch):
    routed_at(23, 25, 25, stalling=[1, 3])
    assert build(SMALL, tmp_path, seeds=2)["router"] == "router1"
    assert build(SMALL, tmp_path, seed=3)["router"] == "router2"
    monkeypatch.setattr("jotnet.hw.vendor.yowasp.find_tool", lambda tool: sys.executable)
    with pytest.raises(Stalled, match="sleeper made no progress"):
        run_tool("sleeper", ["-c", "import time; time.sleep(600)"], tmp_path, "log", 0.1)


def test_a_router_that_rips_up_as_much_as_it_routes_makes_no_progress():
    row = "Info:     163000 |    25945     136869 |  138   847 | {:9}|       1.87     743.96|\n"
    logs = ["".join(map(row.format, (900, 500, 700, 600, 400)[:rows])) for rows in (2, 4, 5)]
    assert [toolchain.routing_progress(log) for log in logs] == [500, 500, 400]
    assert toolchain.routing_progress("placing") != toolchain.routing_progress("placing on")


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"fps": 1000}, "It can reach"),
        ({"width": 2000, "height": 100, "fps": 1}, "block RAMs"),
        ({"clock_mhz": 17, "fps": 1}, "the UART needs a clock of 18 MHz"),
        ({"model": WIDE, "fps": 1}, "multiplies samples of 17 bits"),
        ({"board": "breadboard"}, "there is no board 'breadboard'"),
        ({"board": "arty-a7"}, "try arty-a7-100 or arty-a7-35|try arty-a7-35 or arty-a7-100"),
    ],
)
def test_the_impossible_is_refused_before_any_work(request_, message, tmp_path):
    with pytest.raises(JotnetError, match=message):
        build(replace(Target("icebreaker"), **request_), tmp_path / "out")
    assert not (tmp_path / "out").exists()
