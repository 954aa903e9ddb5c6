import json
import subprocess
from dataclasses import replace

import numpy as np
from small_models import SPAD, STABILIZED, capture, fixed_model

from jotnet.hw import plan
from jotnet.hw.export.axi import AxiCore
from jotnet.hw.export.interface import Interface
from jotnet.hw.export.verilog import axi_verilog
from jotnet.sim.tools.cocotb import cocotb_environment
from jotnet.sim.tools.verilator import compile_testbench

WIDTH, HEIGHT = 6, 5


def top_level(core):
    ports = AxiCore(Interface(core)).signature.members
    declared = "".join(
        f"logic [{member.shape - 1}:0] {name} /*verilator public_flat_rw*/;\n"
        for name, member in ports.items()
    )
    return f"module testbench;\n{declared}core core (.*);\nendmodule\n"


def streamed(core, job, folder):
    (folder / "lines.json").write_text(json.dumps(job))
    sources = {"testbench.sv": top_level(core), "core.v": axi_verilog(Interface(core, "core"))}
    simulator = compile_testbench(sources, optimise=False, progress=False)
    environment = cocotb_environment("axi_testbench")
    log = subprocess.run([simulator], cwd=folder, env=environment, capture_output=True)
    assert (folder / "result.json").exists(), log.stdout.decode()[-3000:]
    return json.loads((folder / "result.json").read_text())


def test_no_cut_line_or_frame_spoils_the_next_frame(lowlight, tmp_path):
    counts = [lowlight.counts(capture(lowlight, HEIGHT, WIDTH, seed)) for seed in range(2)]
    good, other = ((frame.astype(object) @ 16 ** np.arange(10)).tolist() for frame in counts)

    def frame(lines):
        return [
            [line, [int((y, x) == (0, 0)) for x in range(len(line))]]
            for y, line in enumerate(lines)
        ]

    damaged = [  # what is sent, and the beats that must be filled or dropped
        (frame([other[0], other[1][:2], *other[2:]]), 4),
        (frame([other[0], other[1] + [7, 7, 7], *other[2:]]), 3),
        (frame(other[:2]), 18),
        (frame([other[0][:1]]), 29),
        (frame(other + other[:2]), 12),
        (frame([*other[:4], other[4][:5]]), 1),
    ]
    send = frame(other)[3:]  # joined in mid-frame
    for lines, _ in damaged:
        send += lines + frame(good)
    # A cut with no tlast: the next frame starts within the line.
    (line, marks), *rest = frame(good)
    send += [*frame(other)[:2], [other[2][:3] + line, [0] * 3 + marks], *rest]
    frames = 2 * len(damaged) + 2
    core = plan(lowlight, width=WIDTH, height=HEIGHT, multipliers=16)
    result = streamed(core, {"send": send, "expect": frames * HEIGHT}, tmp_path)

    pixels, tuser = np.moveaxis(np.reshape(result["lines"], (frames, HEIGHT, 2, WIDTH)), 2, 0)
    assert (pixels[1::2] == lowlight.datapath.run(counts[0])).all()
    assert (tuser.reshape(frames, -1) == np.eye(1, WIDTH * HEIGHT)).all()
    assert result["more"] == 0
    assert result["errors"] == 12 + sum(beats for _, beats in damaged) + 15
    for intact in (2, 8):  # these had only beats too many
        assert np.array_equal(pixels[intact], lowlight.datapath.run(counts[1]))


def test_each_frame_has_the_bit_planes_that_the_port_gave_at_its_start(tmp_path):
    model = fixed_model(replace(STABILIZED, patch=2, layers=1), SPAD)
    given, taken = [3, 1, 0, 7, 5], [3, 1, 1, 5, 5]
    captures = [capture(model.with_planes(k), HEIGHT, WIDTH, k) for k in taken]
    words = [(bits @ 2 ** np.arange(WIDTH)).ravel().tolist() for bits in captures]
    send = [[[word], [int(n == 0)]] for frame in words for n, word in enumerate(frame)]
    core = plan(model, width=WIDTH, height=HEIGHT, multipliers=40, planes=True, most_planes=5)
    result = streamed(core, {"send": send, "expect": 5 * HEIGHT, "planes": given}, tmp_path)
    pixels = np.reshape([line for line, _ in result["lines"]], (5, HEIGHT, WIDTH))
    for picture, bits in zip(pixels, captures, strict=True):
        counts = bits.sum(axis=0)[..., None]
        assert np.array_equal(picture, model.datapath.run(counts, planes=len(bits)))
    assert (result["errors"], result["more"]) == (0, 0)
