import numpy as np
import pytest
from small_models import capture

from jotnet.hw import plan
from jotnet.hw.export.beats import read_beats, write_beats
from jotnet.hw.stages.lookup import Lookup
from jotnet.model import JotnetError, load_model
from jotnet.model.fixed.formats import Format
from jotnet.model.fixed.stages import KINDS
from jotnet.sim import reconstruct
from jotnet.sim.checks.mutants import injecting, wrong_entry
from jotnet.sim.engine import run_core
from jotnet.sim.testbench.devices import Device
from jotnet.sim.testbench.runner import Run, simulate_runs


def test_rtl_equals_fixed_without_running_any_model_of_a_stage(lowlight, monkeypatch):
    bits = capture(lowlight, 7, 9)
    expected = reconstruct(bits, lowlight, engine="fixed")
    for kind in KINDS.values():
        for arithmetic in ("run", "exact"):
            monkeypatch.setattr(kind, arithmetic, None, raising=False)
    monkeypatch.setattr("jotnet.model.engines.cpu.Program.run", None)
    assert np.array_equal(reconstruct(bits, lowlight, engine="rtl"), expected)
    with pytest.raises(TypeError, match="not callable"):
        reconstruct(bits, lowlight, engine="fixed")


def test_an_error_in_the_gateware_alone_shows_in_the_rtl_engines_picture(lowlight):
    bits = capture(lowlight, 7, 9)
    with injecting(Lookup, wrong_entry("table", np.s_[:], 1)):
        picture = reconstruct(bits, lowlight, engine="rtl")
    step = lowlight.datapath.output.format.real(1)
    assert np.array_equal(picture, reconstruct(bits, lowlight, engine="fixed") - step)


def test_frames_follow_at_the_planned_rate_and_pauses_slow_them(lowlight):
    core = plan(lowlight, width=131, height=30, multipliers=16)
    counts = np.stack([lowlight.counts(capture(lowlight, 30, 131))] * 3)
    steady = run_core(core, counts)
    assert steady.cycles_per_pixel * 131 * 30 == pytest.approx(core.cycles_per_frame, rel=0.005)

    # Line buffers hide all but the longest pauses from so slow a core. A table has none.
    table, frame = core.datapath.stages[-1], np.zeros((1, 30, 131, 1), int)
    device = Device(table.name, core, (table,))
    paces = {}, {"idle": True}, {"stall": True}
    runs = [Run(device, {table.inputs[0].name: frame}, **pace) for pace in paces]
    unpaused, *paused = (one[table.name].frame_ends[-1] for one in simulate_runs(runs))
    assert min(paused) > 1.05 * unpaused


def test_a_missing_compiler_is_named(lowlight, monkeypatch, tmp_path):
    monkeypatch.setenv("JOTNET_CACHE", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    with pytest.raises(JotnetError, match=r"a C\+\+ compiler .* apt install g\+\+"):
        run_core(plan(lowlight, width=2, height=2, multipliers=4), np.zeros((1, 2, 2, 10), int))


def test_beats_are_hexadecimal_with_the_first_lane_lowest(tmp_path):
    values = np.array([1, -1, -16, 15])
    write_beats(tmp_path / "beats", values, Format(5, 0), lanes=2)
    assert (tmp_path / "beats").read_text() == "3e1\n1f0\n"
    assert np.array_equal(read_beats(tmp_path / "beats", Format(5, 0), lanes=2), values)


@pytest.mark.parametrize(("name", "stride"), [("paper", 4), ("hdr", None)])
def test_the_other_shipped_models_match_in_gateware(name, stride):
    model = load_model(name)
    bits = capture(model, 5, 6)
    in_fixed, in_rtl = (reconstruct(bits, model, engine=e, stride=stride) for e in ("fixed", "rtl"))
    assert np.array_equal(in_rtl, in_fixed)


def test_spad_16_from_bit_planes_to_pixels():
    model = load_model("spad-16")
    bits, bad = capture(model, 11, 19), np.random.default_rng(0).random((11, 19)) < 0.1
    core = plan(model, width=19, height=11, multipliers=12, planes=True, bad_pixels=bad)
    planes = np.pad(bits, [(0, 0), (0, 0), (0, 13)], constant_values=1)
    (recordings,) = simulate_runs([Run(Device.core(core), {"planes": planes[None]}, stall=True)])
    pixels = core.datapath.output.format.real(recordings["output.x"].values)
    assert np.array_equal(pixels, reconstruct(bits, model, engine="fixed", bad_pixels=bad).ravel())
