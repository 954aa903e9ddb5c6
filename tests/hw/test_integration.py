"""An exported core in other people's tools and designs."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from small_models import ADAPTIVE, RECURRENT, SMALLEST, SPAD, fixed_model
from small_pyramids import LIKE_COLOUR, LIKE_FAST
from tools import requires

from jotnet.hw.vendor.synthesis import run_yosys
from jotnet.model import JotnetError
from jotnet.sim import export
from jotnet.sim.tools.verilator import find_verilator

pytestmark = requires("iverilog")
SMALL_VIDEO = replace(RECURRENT, atoms=2)


def run(folder, *command, **settings):
    ran = subprocess.run(command, cwd=folder, capture_output=True, text=True, **settings)
    assert ran.returncode == 0, (ran.stdout + ran.stderr)[-3000:]
    return ran.stdout


def icarus(rtl, *flags):
    run(rtl, "iverilog", *flags, *rtl.glob("*.v"))
    return run(rtl, "vvp", "a.out")


@pytest.mark.parametrize("name", ["tiny", "spad", "spad-video"])
def test_the_testbench_passes_on_icarus_and_verilators_lint_finds_nothing(name, tmp_path):
    export(name, tmp_path, width=4, height=3, fps=5e4)
    for flags in ((), ("-g2012",)):
        assert "PASS: 24 pixels" in icarus(tmp_path / "rtl", *flags)
    program, root, _ = find_verilator()
    environment = os.environ | {"VERILATOR_ROOT": str(root)}
    run(tmp_path, program, "--lint-only", "rtl/jotnet_core.v", env=environment)


def test_a_loadable_pyramid_passes_on_icarus(tmp_path):
    model = fixed_model(replace(LIKE_FAST, patch=2, atoms=1), SPAD)
    export(model, tmp_path, width=3, height=2, fps=1e5, loadable=True, most_planes=9)
    assert "PASS: 12 pixels" in icarus(tmp_path / "rtl")


SENSOR = {"free_running": True, "word": 16}
CORES = {
    "a camera": (
        "verilator",
        SMALL_VIDEO,
        {"width": 18, "height": 10, "variable_size": True, "most_planes": 7, **SENSOR},
        6,
    ),
    "state in memory": ("icarus", SMALL_VIDEO, {"pixels_per_cycle": 2, "height": 4}, 3),
    "loadable, for DMA": (
        "verilator",
        replace(ADAPTIVE, layers=0),
        {"loadable": True, "dma": True, "pixels_per_cycle": 2, "height": 3},
        5,
    ),
    "colour, with a mask": (
        "verilator",
        LIKE_COLOUR,
        {"cfa": "GBRG", "bad_pixels": np.eye(8, 5, dtype=bool), "control": True, "fps": 1e4},
        4,
    ),
    "a global shutter": (
        "icarus",
        SMALLEST,
        {"global_shutter": True, "address_bits": 12, **SENSOR},
        4,
    ),
}


@pytest.mark.parametrize("kind", CORES)
def test_the_cocotb_regression_passes_without_jotnet(kind, tmp_path):
    simulator, architecture, settings, tests = CORES[kind]
    settings = {"width": 5, "height": 8, "fps": 1e5, "planes": False} | settings
    export(fixed_model(architecture, SPAD), tmp_path, **settings)
    (tmp_path / "jotnet.py").write_text("raise ImportError")
    environment = {n: value for n, value in os.environ.items() if not n.startswith("PYTEST")}
    environment["ROUNDS"] = "2"
    said = run(tmp_path, sys.executable, "regression.py", simulator, env=environment)
    assert f"PASS={tests} FAIL=0" in said
    assert "PASS" in icarus(tmp_path / "rtl")
    run_yosys("read_verilog rtl/jotnet_core.v", tmp_path)


def test_the_verilog_has_plain_names_and_no_module_twice(tmp_path):
    export(fixed_model(SMALLEST, SPAD), tmp_path, width=9, height=8, **SENSOR)
    text = (tmp_path / "rtl/jotnet_core.v").read_text()
    modules = dict(re.findall(r"(?ms)^module (\w+)\((.*?)^endmodule", text))
    assert len(set(modules.values())) == len(modules) == text.count("endmodule")
    assert {"jotnet_core_layer1_W", "jotnet_core_accumulator"} <= modules.keys()
    assert not re.search(r"\\|\b_\d+_\b", text)

    fusesoc = Path(sys.executable).with_name("fusesoc"), "--cores-root", ".", "run", "--setup"
    run(tmp_path, *fusesoc, "--target", "out_of_context", "jotnet:cores:jotnet_core")
    project = "".join(path.read_text() for path in tmp_path.glob("build/*/*/*.tcl"))
    assert re.search(r"(?s)read_xdc .*out_of_context.tcl.*jotnet_core_cdc.tcl", project)


def test_an_export_keeps_to_its_budget(tmp_path):
    size = {"width": 8, "height": 8, "fps": 1e4}
    model = fixed_model(SMALLEST, SPAD)
    assert export(model, tmp_path, **size, part="xc7a100t")["multipliers"] > 1
    assert export(model, tmp_path, **size, multipliers=1)["multipliers"] <= 1
    with pytest.raises(JotnetError, match=r"needs .* million words a second"):
        export(model, tmp_path, **size, **SENSOR, sensor_clock_mhz=0.1)
    with pytest.raises(JotnetError, match="a global shutter is for a free-running sensor"):
        export(model, tmp_path, **size, global_shutter=True)


def test_two_named_cores_run_in_one_design_with_staggered_resets(tmp_path):
    sources, headers = [], ""
    for name, model, release in (("left", "tiny", 8), ("right", fixed_model(SMALLEST, SPAD), 61)):
        export(model, tmp_path / name, width=5, height=3, fps=1e5, name=name, loadable=True)
        bench = (tmp_path / name / f"rtl/{name}_tb.v").read_text()
        bench = bench.replace('$readmemh("', f'$readmemh("{name}/rtl/')
        bench = bench.replace("waited == 8", f"waited == {release}")
        bench = bench.replace("$finish;", "@(negedge aresetn);")
        (tmp_path / f"{name}_tb.v").write_text(bench)
        sources += [f"{name}_tb.v", f"{name}/rtl/{name}.v"]
        headers += "".join(f'#include "{name}/{h}.h"\n' for h in ("weights", "registers", "tables"))
    both = "module both; left_tb l (); right_tb r ();\n"
    both += "initial begin wait (l.received == 30 && r.received == 30); #50 $finish; end endmodule"
    (tmp_path / "both.v").write_text(both)
    run(tmp_path, "iverilog", "-g2012", "-s", "both", *sources, "both.v")
    assert run(tmp_path, "vvp", "a.out").count("PASS: 30 pixels") == 2

    used = "LEFT_FRAMES - RIGHT_FRAMES + 0 * (left_start_u_table[0] + right_table_writes[0][0])"
    (tmp_path / "both.c").write_text(f"{headers}int main(void) {{ return {used}; }}\n")
    run(tmp_path, "gcc", "-std=c99", "-Wall", "-pedantic", "-Werror", "both.c")


@requires("verilator")
def test_fusesoc_runs_the_lint_and_simulation_targets(tmp_path):
    export("tiny", tmp_path / "core", width=5, height=3, fps=1e5, name="denoiser")
    fusesoc = Path(sys.executable).with_name("fusesoc"), "--cores-root", "core", "run", "--target"
    run(tmp_path, *fusesoc, "lint", "jotnet:cores:denoiser")
    assert "PASS: 30 pixels" in run(tmp_path, *fusesoc, "sim", "jotnet:cores:denoiser")


def test_an_export_replaces_an_older_one_and_spares_other_files(tmp_path):
    export("lowlight", folder := tmp_path / "out", width=4, height=3, name="old", control=True)
    for own in (folder / "rtl/mine.v", tmp_path / "outside.v"):
        own.write_text("mine")
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(
        json.dumps(manifest | {"files": [*manifest["files"], "../outside.v"]})
    )
    export("uhd", folder, width=4, height=3)
    found = {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")}
    listed = json.loads((folder / "manifest.json").read_text())["files"]
    assert found == {*listed, "manifest.json", "rtl/mine.v"} and (tmp_path / "outside.v").exists()
    assert "| `s_axis_tdata` | in | 8 |" in (folder / "datasheet.md").read_text()


@pytest.mark.parametrize("name", ["", "1st", "a b", "a;b", "../a", "module", "a__b", "é"])
def test_a_name_that_is_no_identifier_is_refused(name, tmp_path):
    with pytest.raises(JotnetError, match="the core's name"):
        export("tiny", tmp_path / "out", name=name)
    assert not (tmp_path / "out").exists()
