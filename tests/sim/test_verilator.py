"""Which Verilator is chosen, and that the gateware is exact on each."""

import os
import shlex
from pathlib import Path

import numpy as np
import pytest
from small_models import SMALLEST, SPAD, capture, fixed_model

from jotnet.model import JotnetError
from jotnet.sim import reconstruct
from jotnet.sim.tools import verilator
from jotnet.sim.tools.verilator import compile_library, find_verilator

RECENT = "Verilator 5.036 2025-04-27 rev v5.036"


def fake(folder, version=RECENT, status=0):
    """Like the real wrapper, it refuses the ``VERILATOR_ROOT`` of another installation."""
    (folder / "include").mkdir(parents=True)
    (folder / "include/verilated.mk").touch()
    root = shlex.quote(str(folder))
    (program := folder / "verilator").write_text(
        f'#!/bin/sh\n[ "${{VERILATOR_ROOT-{folder}}}" -ef {root} ] || exit 1\n'
        f"case $1 in --version) echo {version};; --getenv) echo {root};;\n"
        f"*) echo error from {root} >&2; exit 1;; esac\nexit {status}\n"
    )
    program.chmod(0o755)
    return folder


def chosen(monkeypatch, *folders):
    monkeypatch.setenv("PATH", os.pathsep.join(map(str, folders)))
    return find_verilator()


def is_wheel(found):
    program, _, version = found
    return version.startswith("wheel") and program.exists()


@pytest.mark.parametrize("version", [RECENT, "Verilator 5.101 devel", "Verilator 6.000"])
def test_a_recent_one_on_path_is_preferred(version, tmp_path, monkeypatch):
    monkeypatch.setenv("VERILATOR_ROOT", str(tmp_path))
    folder = fake(tmp_path / "my tools", version)
    assert chosen(monkeypatch, folder) == (folder / "verilator", folder, version)


@pytest.mark.parametrize("version", ["Verilator 5.034 2025-02-24", "Verilator 4.228", "hello"])
def test_an_old_one_is_passed_over(version, tmp_path, monkeypatch):
    old, recent = fake(tmp_path / "old", version), fake(tmp_path / "recent")
    assert is_wheel(chosen(monkeypatch, old))
    assert chosen(monkeypatch, old, recent, fake(tmp_path / "later"))[1] == recent


def test_a_broken_or_missing_one_is_passed_over(tmp_path, monkeypatch):
    failing = fake(tmp_path / "failing", status=1)
    (fake(incomplete := tmp_path / "incomplete") / "include/verilated.mk").unlink()
    (fake(garbled := tmp_path / "garbled") / "verilator").write_bytes(b"\0\1")
    (fake(forbidden := tmp_path / "forbidden") / "verilator").chmod(0o644)
    for folder in (failing, incomplete, garbled, forbidden, tmp_path / "missing"):
        assert is_wheel(chosen(monkeypatch, folder))


def test_one_verilator_never_gets_anothers_cached_build(tmp_path, monkeypatch):
    path, sources = os.environ["PATH"], {"top.v": "module top; endmodule"}
    monkeypatch.setenv("JOTNET_CACHE", str(tmp_path / "cache"))
    with monkeypatch.context() as stubbed:
        stubbed.setattr(verilator, "_build", lambda *_: Path(__file__))
        cached = compile_library(sources, "top", False)
    assert compile_library(sources, "top", False) == cached
    chosen(monkeypatch, fake(tmp_path / "another"), path)
    with pytest.raises(JotnetError, match=r"error from .*another"):
        compile_library(sources, "top", False)


@pytest.mark.parametrize("source", ["wheel", "PATH"])
def test_rtl_equals_fixed(source, tmp_path, monkeypatch):
    if source == "wheel":
        monkeypatch.setattr(verilator, "_OLDEST", (1000, 0))
        assert is_wheel(find_verilator())
    elif is_wheel(find_verilator()):
        pytest.skip("no recent Verilator is on PATH")
    monkeypatch.setenv("VERILATOR_ROOT", str(tmp_path))
    bits = capture(model := fixed_model(SMALLEST, SPAD), 3, 4)
    in_fixed, in_rtl = (reconstruct(bits, model, engine=name) for name in ("fixed", "rtl"))
    assert np.array_equal(in_rtl, in_fixed) and np.ptp(in_fixed) > 0
