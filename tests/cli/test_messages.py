"""Only the command line spells flags. Elsewhere a setting has its Python name."""

import ast
import re
from pathlib import Path

import pytest
from released import command_line

from jotnet.cli.messages import with_flags

ROOT = Path(__file__).parents[2]
FLAGS = {key.split()[1] for key in command_line() if " --" in key}
SOURCES = [
    file
    for package in ROOT.glob("*/__init__.py")
    for file in package.parent.rglob("*.py")
    if package.parent.name != "cli"
]
# These start other programs, some of whose flags are spelled as ours are.
OTHER_PROGRAMS = {"boards/toolchain.py", "boards/host/programmer.py", "sim/tools/verilator.py"}


def texts(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def test_no_other_package_spells_a_flag():
    spelled = {
        (file.relative_to(ROOT).as_posix(), flag)
        for file in SOURCES
        for text in texts(file)
        for flag in re.findall(r"--[a-z][a-z-]*", text)
        if flag in FLAGS
    }
    assert {found for found in spelled if found[0] not in OTHER_PROGRAMS} == set()


def test_each_setting_that_a_message_names_has_a_flag():
    only_in_python = {"--packed", "--width"}
    named = {
        flag
        for file in SOURCES
        for text in texts(file)
        for flag in re.findall(r"--[a-z][a-z-]*", with_flags(re.sub("--|``.*?``", "", text) + "`"))
    }
    assert len(named) > 15
    assert named - FLAGS - only_in_python == set()


@pytest.mark.parametrize(
    ("message", "printed"),
    [
        ("give `summed=N` or `counts=True`", "give --summed N or --counts"),
        ("`format='packed'` and `full_scale=`", "--format packed and --full-scale"),
        ("`calibration=`, or `free_running=True`", "--dark, or --input free-running"),
        ("run `jotnet quantize` on a=b.npy", "run `jotnet quantize` on a=b.npy"),
    ],
)
def test_settings_become_flags(message, printed):
    assert with_flags(message) == printed
