import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from jotnet.model import load_model, reconstruct, simulate


@pytest.fixture
def emulated():
    command = "import sys; from jotnet.cli.main import main; sys.exit(main())"
    arguments = "emulate --board icebreaker --size 24x14".split()
    with subprocess.Popen(
        [sys.executable, "-c", command, *arguments], stdout=subprocess.PIPE
    ) as board:
        try:
            yield board.stdout.readline().decode().strip()
        finally:
            board.terminate()
    assert board.returncode == 0


@pytest.mark.xdist_group("links")
def test_the_commands_run_unchanged_on_an_emulated_board(jotnet, emulated):
    port, model = f"--port {emulated} --timeout 60", load_model("tiny")
    printed = jotnet(f"selftest {port}")
    assert printed.count("pass") == 4 and "tiny, 24x14" in printed and "frames/s" in printed

    rng = np.random.default_rng(0)
    captures = [simulate(rng.random((14, 30)), model, seed=seed) for seed in (0, 1)]
    np.save("two.npy", np.concatenate(captures))
    jotnet(f"reconstruct two.npy --engine board {port} -o video.npy")
    assert np.array_equal(np.load("video.npy"), [reconstruct(bits, model) for bits in captures])
    assert not jotnet.warnings.count("mirrored")

    np.save("small.npy", captures[0][:, :25, :35])
    jotnet(f"reconstruct small.npy --engine board {port} -o small.png")
    assert "mirrored out to 24x14" in jotnet.warnings
    refusal = jotnet(f"reconstruct two.npy --model lowlight --engine board {port} -o no.npy", 1)
    assert "holds tiny" in refusal and not Path("no.npy").exists()
    assert "sensor overruns" in jotnet(f"selftest {port} --status")


def test_a_missing_or_silent_board(jotnet):
    assert "cannot open the port nowhere" in jotnet("selftest --port nowhere", 1)
    assert "go together" in jotnet("reconstruct c.npy --engine board -o p.png", 1)
    ends = os.openpty()
    assert "does not answer" in jotnet(f"selftest --port {os.ttyname(ends[1])} --timeout 0.05", 1)
    for end in ends:
        os.close(end)


def test_estimate(jotnet):
    printed = jotnet("estimate --board icebreaker")
    assert "layer1.W" in printed and "bottleneck" in printed and "fits         yes" in printed
    facts = json.loads(jotnet("estimate --board icebreaker --json"))
    assert sum(part["block_rams"] for part in facts["parts"]) == facts["block_rams"]
    assert "block RAMs" in jotnet("estimate --board icebreaker --model lowlight", 1)


def test_program_calls_openfpgaloader_or_says_how_to_get_it(jotnet, monkeypatch):
    Path("-my build").mkdir()
    Path("-my build/report.json").write_text('{"board": "ulx3s-25f"}')
    assert "cannot read the bitstream" in jotnet("program './-my build'", 1)
    Path("-my build/jotnet.bit").write_text("bits")
    monkeypatch.setenv("PATH", os.getcwd())
    assert "apt install openfpgaloader" in jotnet("program './-my build'", 1)
    assert "built for ulx3s-25f" in jotnet("program './-my build' --board icebreaker", 1)

    Path("openFPGALoader").write_text('#!/bin/sh\nprintf "%s\\n" "$@" > arguments\n[ $1 = -b ]')
    Path("openFPGALoader").chmod(0o755)
    jotnet("program './-my build' --flash")
    bitstream = str(Path("-my build/jotnet.bit").absolute())
    assert Path("arguments").read_text().splitlines() == ["-b", "ulx3s", "-f", bitstream]
    assert "openFPGALoader failed" in jotnet("program './-my build' --cable ft4232", 1)
