"""What a command does in a process of its own: its imports, its signals and a missing LLVM."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from jotnet.cli.commands import COMMANDS
from jotnet.cli.main import main
from jotnet.model import reconstruct
from jotnet.model.compiled import machine
from jotnet.model.support.errors import JotnetWarning

BITS = (np.random.default_rng(0).random((300, 24, 32)) < 0.1).astype(np.uint8)
HEAVY = {"amaranth", "av", "cocotb", "h5py", "matplotlib", "PIL", "scipy", "skimage", "tifffile"}


def run_after(preparation, line, folder):
    """Run a command in a new Python, which prints the modules that it imported."""
    program = f"""
import json, sys
{preparation}
from jotnet.cli.main import main
try:
    sys.exit(main({line.split()!r}))
finally:
    print(json.dumps(list(sys.modules)))
"""
    np.save(folder / "bits.npy", BITS)
    np.save(folder / "packed.npy", np.packbits(BITS, axis=2))
    return subprocess.run(
        [sys.executable, "-c", program], cwd=folder, capture_output=True, text=True, timeout=300
    )


def imported(result):
    return set(json.loads(result.stdout.splitlines()[-1]))


def test_help_groups_the_commands_and_imports_none(tmp_path):
    result = run_after("", "--help", tmp_path)
    titles = [line for line in result.stdout.splitlines() if line.endswith(":")]
    assert titles[1:] == ["recordings:", "models:", "FPGA:", "verification:", "research:"]
    assert "numpy" not in imported(result)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: jotnet {command}")


@pytest.mark.parametrize("output", ["out.npy", "out.png"])
def test_a_small_job_imports_nothing_heavy(output, tmp_path):
    result = run_after("", f"reconstruct bits.npy --model spad -o {output}", tmp_path)
    assert result.returncode == 0, result.stderr
    assert "llvmlite" in imported(result)
    assert not HEAVY & imported(result)


@pytest.mark.parametrize("model", ["spad", "spad-video"])
def test_without_llvm_numpy_gives_the_same_frames_and_a_note(model, tmp_path, monkeypatch):
    line = f"reconstruct packed.npy --format packed --model {model} --planes 100 -o"
    result = run_after("sys.modules['llvmlite'] = None", f"{line} slow.npy", tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stderr.count("warning: the compiled engine cannot load here") == 1
    monkeypatch.chdir(tmp_path)
    assert main(f"{line} quick.npy".split()) == 0
    assert np.array_equal(np.load("slow.npy"), np.load("quick.npy"))


def test_code_that_needs_a_missing_stack_probe_is_never_loaded():
    text = "declare void @__chkstk()\ndefine void @main() { call void @__chkstk()\nret void }"
    with pytest.warns(JotnetWarning, match="needs __chkstk"):
        assert machine.compiled(text) is None


@pytest.mark.parametrize(
    "error",
    [
        "MemoryError()",
        "ImportError('libx.so: failed to map segment from shared object')",
        'RuntimeError("can\'t start new thread")',
    ],
)
def test_too_little_memory_is_named(error, tmp_path):
    preparation = f"""
import jotnet.cli.info
def fail(arguments):
    try:
        raise {error}
    except Exception as cause:
        raise OSError("Could not find libx.so") from cause
jotnet.cli.info.run = fail
"""
    result = run_after(preparation, "info", tmp_path)
    assert result.returncode == 1
    assert result.stderr.startswith("jotnet: out of memory")


@pytest.mark.parametrize(("handler", "status"), [("SIG_DFL", 130), ("SIG_IGN", 0)])
def test_a_hangup_cleans_up_unless_it_is_ignored(handler, status, tmp_path):
    preparation = f"""
import os, signal
signal.signal({signal.SIGHUP}, signal.{handler})
def hang_up_while_writing(event, arguments):
    if event == "open" and ".part" in str(arguments[0]) and str(arguments[0]).endswith(".png"):
        os.kill(os.getpid(), signal.SIGHUP)
sys.addaudithook(hang_up_while_writing)
"""
    (tmp_path / "frames").mkdir()
    line = "reconstruct bits.npy --model spad --planes 10 -o frames"
    assert run_after(preparation, line, tmp_path).returncode == status
    assert len(list((tmp_path / "frames").iterdir())) == (0 if status else 30)


@pytest.mark.parametrize(
    "flags",
    [
        "--step 1 -o out.npy",
        "--iterations 300 -o out.npy",
        "--mu 1 --method ml --iterations 2 -o out.npy",
        "--stride 2 --method binned -o out.npy",
        "--white 2 -o out.npy",
        "--tone log -o out.tif",
        "--video-fps 10 -o out.png",
        "--timeout 3 -o out.png",
        "--hot-above 5 --bad-pixels auto -o out.png",
    ],
)
def test_a_flag_that_has_no_effect_gets_a_warning(flags, jotnet):
    np.save("bits.npy", BITS[:16])
    jotnet(f"reconstruct bits.npy --model spad {flags}")
    assert f"warning: {flags.split()[0]} has no effect" in jotnet.warnings
    assert jotnet.warnings.count("has no effect") == 1


def test_flags_that_have_an_effect_get_none(jotnet):
    np.save("bits.npy", BITS[:16])
    jotnet("reconstruct bits.npy --model spad --white 1 --tone log --video-fps 5 -o out.mp4")
    assert "no effect" not in jotnet.warnings
    assert Path("out.mp4").exists()
    jotnet("reconstruct bits.npy --model spad --stride 4 -o out.npy")
    assert "no effect" not in jotnet.warnings
    assert np.array_equal(np.load("out.npy"), reconstruct(BITS[:16], "spad"))
