"""Where a tool is not installed, what needs it says how to get it, and the rest works."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from jotnet.hw.vendor import yowasp
from jotnet.model import JotnetError
from jotnet.sim.tools.standalone import compile_verilog

# A new process, because this one has imported cocotb. It is as a plain install on Arm Linux.
WITHOUT_SIMULATOR = """
import sys
from importlib import metadata

sys.modules["cocotb"] = None
sys.modules["cocotb_tools"] = None
installed = metadata.distribution


def distribution(name):
    if name in ("cocotb", "verilator"):
        raise metadata.PackageNotFoundError(name)
    return installed(name)


metadata.distribution = distribution

from jotnet.cli.main import main

sys.exit(main(sys.argv[1:]))
"""
GET_COCOTB = "pip install '.[rtl]'"
GET_VERILATOR = "conda install -c conda-forge verilator"
GET_COMPILER = "apt install g++ make"


@pytest.fixture
def jotnet(tmp_path, monkeypatch):
    """Run a command line with no cocotb, Verilator or compiler, and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        command = [sys.executable, "-c", WITHOUT_SIMULATOR, *shlex.split(line)]
        environment = os.environ | {"PATH": str(tmp_path)}
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert result.returncode == status, result.stderr
        assert "Traceback" not in result.stderr
        return result.stdout + result.stderr

    return run


def test_the_demo_leaves_out_the_rtl_engine_and_its_samples_work(jotnet):
    printed = jotnet("demo -o .")
    assert "fixed  PSNR" in printed
    assert "mismatches" not in printed
    assert "the rtl engine was left out" in printed
    for advice in (GET_COCOTB, GET_VERILATOR, GET_COMPILER):
        assert advice in printed
    assert Image.open("photo.png").size == (128, 128)

    printed = jotnet("inspect recording.npy --format packed")
    assert "hot pixels      4 " in printed
    assert "warning" not in printed
    jotnet("reconstruct recording.npy --format packed --model spad --planes 16 -o frames.npy")
    frames = np.load("frames.npy")
    assert frames.shape == (60, 128, 128)
    photo = np.asarray(Image.open("photo.png"))
    assert np.corrcoef(frames[0].ravel(), photo.ravel())[0, 1] > 0.9


def test_an_estimate_and_an_export_need_no_simulator(jotnet):
    assert "fits         yes" in jotnet("estimate --board icebreaker --size 9x7 --fps 1")
    jotnet("export tiny --size 8x6 -o export")
    assert GET_VERILATOR in jotnet("testbench export", status=1)


@pytest.mark.parametrize(
    "line",
    [
        "reconstruct planes.npy --model spad --engine rtl -o out.npy",
        "verify tiny --only frames",
        "build --board icebreaker --size 9x7 --fps 1 -o out",
    ],
)
def test_a_simulation_says_how_to_get_both_cocotb_and_verilator(jotnet, line, monkeypatch):
    monkeypatch.setenv("JOTNET_CACHE", str(Path("cache").absolute()))
    np.save("planes.npy", np.random.default_rng(0).random((16, 8, 8)) < 0.3)
    printed = jotnet(line, status=1)
    assert GET_COCOTB in printed
    assert GET_VERILATOR in printed


def test_a_plain_testbench_says_how_to_get_a_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(JotnetError, match=r"apt install g\+\+ make"):
        compile_verilog(tmp_path, "top")


@pytest.mark.parametrize("search", [yowasp.find_tool, yowasp.tool_version])
def test_a_missing_fpga_tool_is_named_with_its_remedy(search):
    with pytest.raises(JotnetError, match=r"yowasp-absent is missing.* pip install \."):
        search("absent")
