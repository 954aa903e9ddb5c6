"""Every path between an exported core's clocks, as Yosys finds them in its Verilog."""

import json
import re
from fnmatch import fnmatchcase
from functools import cache

import pytest
from small_models import SMALLEST, SPAD, fixed_model

from jotnet.hw import Interface, Shutter, plan
from jotnet.hw.export.crossings import constraint_files
from jotnet.hw.export.interface import Clocks
from jotnet.hw.export.verilog import axi_verilog
from jotnet.hw.vendor.synthesis import run_yosys

MODEL = fixed_model(SMALLEST, SPAD)
SENSOR_INPUTS = ("sensor_valid", "sensor_start", "sensor_data")


def netlist(verilog, folder):
    (folder / "core.v").write_text(verilog)
    script = "read_verilog core.v; hierarchy -top cam; proc; rename -wire t:$dff; flatten"
    run_yosys(f"{script}; opt_clean; memory_collect; write_json core.json", folder)
    return json.loads((folder / "core.json").read_text())["modules"]["cam"]


def crossings(module):
    """Each register that the other clock reaches: its name, that clock, and if through logic."""
    clocks = {module["ports"][name]["bits"][0]: name for name in ("aclk", "sensor_clk")}
    drivers, launched = {}, {}
    for name, port in module["ports"].items():
        if port["direction"] == "input":
            clock = "sensor_clk" if name in SENSOR_INPUTS else "aclk"
            launched |= dict.fromkeys(port["bits"], clock)
    for name, cell in module["cells"].items():
        pins = cell["connections"]
        if cell["type"] == "$dff":
            launched |= dict.fromkeys(pins["Q"], clocks[pins["CLK"][0]])
        for port, direction in cell["port_directions"].items():
            if direction == "output":
                drivers |= dict.fromkeys(pins[port], name)

    def sources(bits):
        found = {launched[bit] for bit in bits if bit in launched}
        return found.union(
            *(cell_sources(drivers[b]) for b in bits if b in drivers.keys() and b not in launched)
        )

    @cache
    def cell_sources(name):
        cell = module["cells"][name]
        pins = cell["connections"]
        if cell["type"] == "$mem_v2":
            assert "1" not in cell["parameters"]["RD_CLK_ENABLE"]
            return sources(pins["RD_ADDR"]) | {clocks[bit] for bit in pins["WR_CLK"]}
        inputs = [port for port, way in cell["port_directions"].items() if way == "input"]
        return sources([bit for port in inputs for bit in pins[port]])

    for name, port in module["ports"].items():
        assert port["direction"] == "input" or sources(port["bits"]) <= {"aclk"}, name
    for name, cell in module["cells"].items():
        pins = cell["connections"]
        if cell["type"] == "$mem_v2":
            written = sources(pins["WR_ADDR"] + pins["WR_DATA"] + pins["WR_EN"])
            assert written <= {clocks[bit] for bit in pins["WR_CLK"]}, name
        elif cell["type"] == "$dff":
            for other in sources(pins["D"]) - {clocks[pins["CLK"][0]]}:
                yield name.removesuffix("$dff"), other, not set(pins["D"]) <= launched.keys()


def is_bounded(register, clock, constraints, command):
    pattern = (
        rf"^{command} .*-from\w* \S*(?: \S*)??\b\w*?(?<=[$_]){clock}\b.*? -to .*{{(?:\*\|)?(\S+)}}"
    )
    leaf = register.rpartition(".")[2]
    return any(fnmatchcase(leaf, cells) for cells in re.findall(pattern, constraints, re.MULTILINE))


@pytest.mark.parametrize("is_global", [False, True])
def test_each_crossing_is_marked_and_constrained(is_global, tmp_path):
    core = plan(MODEL, width=20, height=9, fps=1e4, variable_size=is_global)
    shutter = Shutter(core.frame, 16, MODEL.sensor.frames, is_global)
    module = netlist(axi_verilog(Interface(core, "cam", control=True, shutter=shutter)), tmp_path)
    files = constraint_files("cam", Clocks(100, 20, 55))
    vivado, quartus = files["constraints/cam_cdc.xdc"], files["constraints/cam_cdc.sdc"]
    found = list(crossings(module))
    assert len(found) >= 9
    for register, clock, through_logic in found:
        net = module["netnames"][register]
        if "_cdc_sync_" in register:
            assert net["attributes"]["ASYNC_REG"] == "TRUE" and not through_logic
            assert net["attributes"]["SHREG_EXTRACT"] == "NO"
        else:
            assert net["attributes"]["DONT_TOUCH"] == "TRUE"
        assert is_bounded(register, clock, vivado, "set_max_delay")
        assert is_bounded(register, clock, quartus, "set_max_delay")
        # The FIFO's word is read whole cycles after it was written, so its skew is harmless.
        if len(net["bits"]) > 1 and not register.endswith("to_aclk_word"):
            assert is_bounded(register, clock, vivado, "set_bus_skew")
            assert is_bounded(register, clock, quartus, "set_max_skew")
    assert not is_bounded("cam_cdc_sync_head_gray", "aclk", vivado, "set_bus_skew")
