"""Boards with the generic top, and chips whose bitstreams need their vendor's tools."""

import json
import os
import re
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest
from amaranth import Module, Signal
from amaranth.lib import wiring
from small_models import SMALLEST, SPAD, fixed_model

from jotnet.boards import Connection, Target, build, estimate, list_boards, selftest, toolchain
from jotnet.boards.catalog import find_board
from jotnet.boards.emulation.terminal import plug_in
from jotnet.boards.systems import SerialSystem
from jotnet.boards.tops.generic import uart_example
from jotnet.model import JotnetError

LISTED = {board.name: board for board in list_boards()}
SUPPORTED = [name for name, board in LISTED.items() if board.status != "unsupported"]
MODEL = fixed_model(SMALLEST, SPAD)
# How each family's constraints give a port its pin.
PINS = {
    "top.lpf": r'LOCATE COMP "(?P<port>.+?)" SITE "(?P<pin>\w+)"',
    "top.pcf": r"set_io (?P<port>\S+) (?P<pin>\w+)",
    "top.cst": r'IO_LOC "(?P<port>.+?)" (?P<pin>\w+)',
    "top.xdc": r"set_property LOC (?P<pin>\w+) \[get_ports (?P<port>.+)\]",
    "top.ucf": r'NET "(?P<port>.+?)" LOC=(?P<pin>\w+)',
    "top.qsf": r"set_location_assignment -to (?P<port>.+) PIN_(?P<pin>\w+)",
}


class Echo(SerialSystem):
    """Has the serial system's ports and no core, which is the same on every board."""

    def __init__(self, design):
        self.design = design
        outputs = dict.fromkeys(("uart_tx", "host_active"), wiring.Out(1))
        wiring.Component.__init__(self, {"uart_rx": wiring.In(1), **outputs})

    def elaborate(self, platform):
        m, heard = Module(), Signal()
        m.d.sync += [heard.eq(self.uart_rx), self.uart_tx.eq(heard)]
        return m


def pins_of(name, uart=None):
    board = find_board(name, uart)
    if board.system is SerialSystem:
        board = replace(board, system=Echo)
        clock_mhz = board.clock.nearest(board.clock_mhz)
        design = SimpleNamespace(clock_mhz=clock_mhz, fitted=lambda platform: platform)
    else:
        design = replace(Target(name, MODEL, 8, 8, planes=False).design(), demo_blocks=1)
    files = toolchain.prepare(board, design).files
    (file,) = PINS.keys() & files.keys()
    return {found["port"]: found["pin"] for found in re.finditer(PINS[file], files[file])}


def test_most_boards_are_supported_and_the_others_say_what_they_lack():
    assert len(SUPPORTED) >= 70
    assert "lacks logic: its iCE40HX1K has 1,280 LUTs" in LISTED["icestick"].obstacle
    assert all(board.obstacle for name, board in LISTED.items() if name not in SUPPORTED)
    with pytest.raises(JotnetError, match="lacks a crystal"):
        estimate(Target("microzed-z010"))


@pytest.mark.parametrize("name", SUPPORTED)
def test_each_top_elaborates_with_no_pin_clash(name):
    uart = None
    if not LISTED[name].links:
        uart = uart_example(find_board(name).platform())
    pins = pins_of(name, uart)
    assert len(set(pins.values())) == len(pins) >= 3


@pytest.mark.parametrize(
    ("uart", "message"),
    [
        (None, "has no UART; name two pins"),
        ("pmod_0:1", "expected two pins"),
        ("pmod_9:1,pmod_0:2", "there is no pin 'pmod_9:1'; the connectors are pmod_0"),
        ("pmod_0:1,pmod_0:1", "pins are taken"),
        ("pmod_0:1,pmod_0:2,]; exec rm", "expected two pins"),
    ],
)
def test_a_uart_that_cannot_be_made_is_explained(uart, message):
    with pytest.raises(JotnetError, match=message):
        pins_of("arty-z7", uart)


def test_a_users_own_platform_is_found_in_the_current_folder(tmp_path, monkeypatch):
    source = "from amaranth_boards.icesugar import *\nclass Mine(ICESugarPlatform): pass\n"
    (tmp_path / "own_board.py").write_text(source)
    monkeypatch.chdir(tmp_path)
    assert pins_of("own_board:Mine") == pins_of("icesugar")
    with pytest.raises(JotnetError, match="no complete Amaranth platform called 'Other'"):
        find_board("own_board:Other")


@pytest.mark.parametrize("name", ["tang-nano-9k", "arty-a7-35", "ice40-hx8k-b-evn"])
def test_selftest_passes_on_each_family(name):
    """``test_host_link.py`` has the ECP5 and the UltraPlus. Intel's gateware is Xilinx's."""
    clock_mhz = 25 if name.startswith("arty") else None
    cable = plug_in(Target(name, MODEL, 7, 5, clock_mhz=clock_mhz, planes=False))
    result = selftest(Connection(cable, 0.002), MODEL)
    assert list(result.mismatches.values()) == [0, 0, 0, 0]


def small(name):
    return Target(name, MODEL, 7, 5, planes=False)


def test_without_vivado_the_project_is_written_and_the_report_claims_no_timing(tmp_path):
    report = build(small("arty-a7-35"), tmp_path)
    assert report == json.loads((tmp_path / "report.json").read_text())
    assert (report["bitstream"], report["fmax_mhz"]) == (None, None)
    assert 100 < report["resources"]["luts"]["used"] < report["resources"]["luts"]["available"]
    assert "create_clock" in (tmp_path / "project/top.xdc").read_text()
    assert "MMCME2_BASE" in (tmp_path / "project/top.v").read_text()


VENDORS = {
    "arty-a7-35": ("top.bit", "top_timing.rpt", "All user specified timing constraints are met."),
    "de10-lite": ("top.rbf", "top.sta.summary", "Slack : 0.412"),
}


@pytest.mark.parametrize("name", VENDORS)
def test_a_vendors_tool_on_path_is_run_and_its_timing_is_checked(name, tmp_path, monkeypatch):
    bitstream, summary, met = VENDORS[name]
    rates = {"cycles_per_frame": 1000, "latency_cycles": 0}
    monkeypatch.setattr("jotnet.boards.flow.measure_rates", lambda *_: dict(rates))
    monkeypatch.setattr("jotnet.boards.vendor_project.check_fit", lambda *_: {})
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def install(timing):
        script = f"open({bitstream!r}, 'w').write('bits'); open({summary!r}, 'w').write({timing!r})"
        for tool in find_board(name).platform().required_tools:
            (tmp_path / tool).write_text(f"#!{sys.executable}\n{script}\n")
            (tmp_path / tool).chmod(0o755)

    install("Slack : -0.2")
    with pytest.raises(JotnetError, match="does not report that timing is met"):
        build(small(name), tmp_path / "out")
    assert not list((tmp_path / "out").glob("jotnet.*"))
    install(met)
    report = build(small(name), tmp_path / "out")
    assert (tmp_path / "out" / report["bitstream"]).read_text() == "bits"
