"""Each export is read back by something other than its writer."""

import json
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from small_models import SPAD, STABILIZED, fixed_model

from jotnet.hw import plan
from jotnet.hw.export.interface import Interface
from jotnet.hw.export.verilog import axi_verilog
from jotnet.model import load_model
from jotnet.sim import export
from jotnet.sim.tools.standalone import compile_verilog, run_testbench

NASTY_NAME = "a */ #error \\ `include ??/ synthesis translate_off"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    model, folder = replace(load_model(), name=NASTY_NAME), tmp_path_factory.mktemp("x") / "out"
    export(model, folder, width=13, height=9)
    manifest = json.loads((folder / "manifest.json").read_text())
    arrays = {
        f"{stage.name.replace('.', '_')}_{field}": value
        for stage in model.datapath.stages
        for field, value in vars(stage).items()
        if isinstance(value, np.ndarray)
    }
    assert list(manifest["arrays"]) == list(arrays) and manifest["name"] == NASTY_NAME
    return folder, manifest["arrays"], arrays


def everything(arrays):
    return np.concatenate([array.ravel() for array in arrays.values()]).tolist()


def output_of(program, folder):
    return subprocess.run([program], cwd=folder, capture_output=True, text=True)


def test_npz_and_the_manifests_formats(exported, lowlight):
    folder, entries, arrays = exported
    stored = np.load(folder / "weights.npz")
    for name, array in arrays.items():
        assert np.array_equal(stored[name], array) and entries[name]["shape"] == list(array.shape)
    for name, weight in (("output_D_weights", "D"), ("start_z_theta", "theta0")):
        step = 2.0 ** -entries[name]["fraction"]
        assert np.abs(stored[name] * step - lowlight.network.weights[weight]).max() <= step / 2


def test_verilator_reads_the_mem_files(exported, tmp_path):
    folder, entries, arrays = exported
    declared, read = "", ""
    for name, entry in entries.items():
        size, sign = arrays[name].size, "signed" * entry["signed"]
        declared += f"reg {sign} [{entry['width'] - 1}:0] {name} [0:{size - 1}];\n"
        read += f'$readmemh("{entry["files"]["mem"]}", {name});\n'
        read += f'for (int k = 0; k < {size}; k++) $display("= %0d", {name}[k]);\n'
    (tmp_path / "m.sv").write_text(
        f"module m;\n{declared}initial begin\n{read}$finish; end endmodule"
    )
    printed = output_of(compile_verilog(tmp_path, "m", tmp_path / "m.sv"), folder).stdout
    assert list(map(int, re.findall(r"= (\S+)", printed))) == everything(arrays)


def test_a_c_compiler_reads_the_header(exported, tmp_path):
    folder, _, arrays = exported
    body = ""
    for name, array in arrays.items():
        place = "[k]" if array.ndim == 1 else f"[k / {array.shape[1]}][k % {array.shape[1]}]"
        body += f'for (k = 0; k < {array.size}; k++) printf("%ld ", (long)jotnet_{name}{place});\n'
    source = (
        f'#include <stdio.h>\n#include "weights.h"\nint main(void) {{ int k;\n{body}return 0; }}\n'
    )
    (tmp_path / "m.c").write_text(source)
    strict = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run(["gcc", *strict, "-I", folder, "m.c", "-o", "m"], cwd=tmp_path, check=True)
    assert list(map(int, output_of(tmp_path / "m", folder).stdout.split())) == everything(arrays)


def test_coe_and_mif_parse_by_their_grammars(exported):
    folder, entries, arrays = exported
    for name, entry in entries.items():
        expected = (arrays[name].ravel() % 2 ** entry["width"]).tolist()

        coe = re.sub(r"(?m)^;.*", "", (folder / entry["files"]["coe"]).read_text())
        keys = dict(re.findall(r"(\w+)\s*=([^;]*);", coe))
        radix, vector = keys["memory_initialization_radix"], keys["memory_initialization_vector"]
        assert [int(word, int(radix)) for word in vector.split(",")] == expected

        mif = re.sub(r"--.*", "", (folder / entry["files"]["mif"]).read_text())
        head, content = re.fullmatch(r"(?s)(.*)CONTENT\s+BEGIN(.*)END;\s*", mif).groups()
        assert dict(re.findall(r"(\w+)\s*=\s*(\w+);", head)) == {
            "WIDTH": str(entry["width"]),
            "DEPTH": str(len(expected)),
            "ADDRESS_RADIX": "UNS",
            "DATA_RADIX": "HEX",
        }
        words = {int(a): int(word, 16) for a, word in re.findall(r"(\d+)\s*:\s*(\w+);", content)}
        assert words == dict(enumerate(expected))


def test_the_testbench_passes_and_fails_when_one_weight_is_changed(exported, lowlight, tmp_path):
    rtl = exported[0] / "rtl"

    def run(name, core):
        return output_of(
            compile_verilog(tmp_path / name, "jotnet_core_tb", core, rtl / "jotnet_core_tb.v"), rtl
        )

    unmutated = run("unmutated", rtl / "jotnet_core.v")
    assert unmutated.returncode == 0 and "PASS: 234 pixels" in unmutated.stdout
    assert not re.search("MULT18X18D|DP16KD", (rtl / "jotnet_core.v").read_text())

    stages = list(lowlight.datapath.stages)
    weights = stages[8].weights.copy()
    weights[3, 5] += 1
    stages[8] = replace(stages[8], weights=weights)
    changed = replace(lowlight, datapath=replace(lowlight.datapath, stages=tuple(stages)))
    (tmp_path / "core.v").write_text(
        axi_verilog(Interface(plan(changed, width=13, height=9, fps=30)))
    )
    broken = run("broken", tmp_path / "core.v")
    assert broken.returncode != 0 and "FAIL: 234 of 234 pixels came" in broken.stdout


def test_a_core_for_any_planes_passes_its_testbench(tmp_path):
    model = fixed_model(replace(STABILIZED, patch=2, layers=1), SPAD)
    core = export(model, tmp_path / "out", width=7, height=5, most_planes=300)
    assert (core["most_planes"], core["count_bits"], core["s_axis_tdata_bits"]) == (300, 9, 16)
    assert "PASS: 70 pixels" in run_testbench(tmp_path / "out")
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    assert manifest["setting"]["name"] in manifest["stages"][0]["inputs"]
    for name, values in np.load(tmp_path / "out/weights.npz").items():
        entry = manifest["arrays"][name]
        words = (tmp_path / "out" / entry["files"]["mem"]).read_text().split()
        sign = 2 ** (entry["width"] - 1) * entry["signed"]
        assert [(int(word, 16) ^ sign) - sign for word in words] == values.ravel().tolist()
