"""The wheel works in a new environment outside the checkout, with no extras.

These tests download the dependencies. ``pytest -m "not installs"`` leaves them out.
"""

import functools
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from installs import (
    ROOT,
    build_wheel,
    copy_checkout,
    install,
    package_files,
    run,
    run_page,
    wheel_files,
)
from PIL import Image

from jotnet.boards import Target, build, estimate

# These pages' shell commands run in one copy of the checkout, with the wheel installed. Each finds
# the files that those before it left, so the tutorial has the output of the README's demo.
PAGES = ["README.md", "docs/tutorial.md"]

# One worker takes them all, so that it installs once and alone waits for Yosys to compile.
pytestmark = [pytest.mark.installs, pytest.mark.xdist_group("icebreaker")]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(copy_checkout(tmp_path_factory.mktemp("source")))


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    return tmp_path_factory.mktemp("environment")


@pytest.fixture(scope="module")
def environment(wheel, prefix):
    return install(wheel, prefix)


@pytest.fixture
def shell(environment, tmp_path, monkeypatch):
    """Run a command line in an empty folder, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    return lambda line: run(shlex.split(line), tmp_path, environment)


def test_the_wheel_holds_exactly_the_tracked_files_of_the_packages(wheel):
    assert wheel_files(wheel) == package_files()


def test_a_subpackage_a_package_or_a_data_file_left_out_of_the_wheel_is_seen(tmp_path):
    source = copy_checkout(tmp_path)
    settings = (source / "pyproject.toml").read_text()
    settings = settings.replace('"jotnet.studies" = "studies"\n', "")
    settings += '[tool.setuptools.exclude-package-data]\n"*" = ["spad.jotnet"]\n'
    (source / "pyproject.toml").write_text(settings)
    (source / "model/fixed/stages").rename(source / "stages")

    folders = ("studies/", "model/fixed/stages/")
    left_out = {name for name in package_files() if name.startswith(folders)}
    left_out.add("model/shipped/spad.jotnet")
    assert package_files() - wheel_files(build_wheel(source)) == left_out


def test_the_environment_imports_the_wheel_and_not_the_checkout(shell, prefix):
    printed = shell("python -c 'import jotnet.cli; print(jotnet.cli.__file__)'")
    assert Path(printed.strip()).is_relative_to(prefix)


def test_a_spad_recording_gives_the_same_picture_compiled_and_in_gateware(shell):
    random = np.random.default_rng(0)
    rates = np.linspace(0.05, 0.6, 128)
    # The size is the demo's, so that the two share a simulator in the cache.
    np.save("planes.npy", random.random((256, 128, 128)) < rates)
    command = "jotnet reconstruct planes.npy --model spad"
    assert "compiled engine cannot load" not in shell(f"{command} -o fixed.npy")
    shell(f"{command} --engine rtl -o rtl.npy")
    picture = np.load("fixed.npy")
    assert picture.shape == (128, 128)
    assert picture[:, -1].mean() > 2 * picture[:, 0].mean()
    assert np.array_equal(np.load("rtl.npy"), picture)


def test_an_export_passes_its_own_testbench(shell):
    shell("jotnet export tiny --size 8x6 -o export")
    assert "PASS" in shell("jotnet testbench export")


def test_the_icebreaker_builds_with_no_other_setting_and_as_estimated(shell, capsys):
    shell("jotnet build --board icebreaker -o 'a folder'")
    report = json.loads(Path("a folder/report.json").read_text())
    bitstream = Path("a folder/jotnet.bin").read_bytes()
    target = Target("icebreaker")
    estimated = estimate(target)
    assert report["fmax_mhz"] >= report["clock_mhz"] == 24
    assert bitstream.find(bytes.fromhex("7EAA997E")) in range(64)
    assert report["resources"]["multipliers"]["used"] == estimated.multipliers
    assert report["resources"]["block_rams"]["used"] == pytest.approx(estimated.block_rams, rel=0.1)
    assert report["cycles_per_pixel"] == pytest.approx(estimated.cycles_per_pixel, rel=0.02)

    # The checkout makes the same design, so it finds the wheel's build in the cache.
    assert build(target, "again", progress=True) == report
    assert "reusing an unchanged build" in capsys.readouterr().err


@pytest.fixture(scope="module")
def typed(environment, tmp_path_factory):
    """Run a page's commands once, and return their folder and what they printed."""
    clone = copy_checkout(tmp_path_factory.mktemp("clone"))

    @functools.cache
    def run_once(page):
        for earlier in PAGES[: PAGES.index(page)]:
            run_once(earlier)
        return clone, run_page((ROOT / page).read_text(), clone, environment)

    return run_once


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_of_a_page_run_as_typed(typed, page):
    typed(page)


def test_the_readmes_demo_has_no_mismatch_on_a_whole_picture(typed):
    clone, printed = typed("README.md")
    scores = dict(re.findall(r"(\w+) +PSNR ([\d.]+)", printed))
    assert scores["rtl"] == scores["fixed"]
    assert float(scores["rtl"]) > 30
    assert "mismatches between rtl and fixed: 0" in printed
    assert 1 < float(re.search(r"cycles per pixel: (.*)", printed)[1]) < 1.03
    assert re.search(r"spad: float .* dB, fixed (.*) dB, rtl \1 dB; 0 mismatches", printed)
    assert Image.open(clone / "out/demo/demo.png").width > 3 * 512
    assert Image.open(clone / "out/demo/demo-spad.png").width > 3 * 512
