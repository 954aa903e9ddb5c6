"""A program that was written against a release keeps working. Interfaces only grow."""

import json
import shlex
from dataclasses import asdict

import numpy as np
import pytest
from released import RELEASES, capture_for, command_line, python_api, recorded

from jotnet import boards, hw, sim
from jotnet import model as api
from jotnet.cli.main import main


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_call_still_binds_and_means_the_same(release):
    today = python_api()
    for path, released in recorded("python", release).items():
        parameters = today[path]
        positional = [one for one in released if one[1] != "KEYWORD_ONLY"]
        assert [one[:2] for one in parameters[: len(positional)]] == [p[:2] for p in positional]
        defaults = {name: default for name, _, default in parameters}
        for name, _, default in released:
            assert default in (defaults.pop(name), "required"), (path, name)
        assert "required" not in defaults.values(), path


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_flag_still_parses_and_means_the_same(release):
    today = command_line()
    for flag, released in recorded("commands", release).items():
        found = today.pop(flag)
        assert (found["nargs"], found["default"]) == (released["nargs"], released["default"]), flag
        assert found["required"] <= released["required"], flag
        assert found["choices"] is None or set(released["choices"]) <= set(found["choices"]), flag
    commands = {flag.split()[0] for flag in recorded("commands", release)}
    assert not [f for f, new in today.items() if new["required"] and f.split()[0] in commands]


def test_a_program_written_for_the_first_release(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model = api.load_model("tiny")
    capture = capture_for(model.sensor, 12, 14)
    picture = api.reconstruct(capture, model, engine="fixed")
    assert model.counts(capture).shape == (12, 14, 10) and model.sensor.frames == 4
    assert np.array_equal(sim.reconstruct(capture, model), picture)
    assert np.array_equal(sim.reconstruct(capture, model, engine="fixed"), picture)

    api.write_capture("two.npy", np.concatenate([capture] * 2))
    written = sim.reconstruct_file("two.npy", "api.npy", model, engine="rtl", frames=slice(4, 8))
    assert written == sim.Written(pictures=1, width=14, height=12, notes=[])
    assert np.array_equal(np.load("api.npy"), picture)
    np.save("sums.npy", capture.sum(axis=0)[None])
    for line in ("two.npy --frames 0-3", "sums.npy --counts --full-scale 4 --engine fixed"):
        assert main(shlex.split(f"reconstruct {line} --model tiny --rotate 90 -o cli.npy")) == 0
        assert np.array_equal(np.load("cli.npy"), np.rot90(picture))

    (score,) = api.evaluate({"ramp": picture / 13}, model, methods=["mlnet"])
    assert isinstance(score, api.Score) and score.psnr > 20

    plan = hw.plan(model, width=64, height=48, fps=30, clock_mhz=24, multipliers=8)
    core = hw.Core(plan)
    assert (plan.multipliers, plan.cycles_per_frame) == (4, 79200)
    assert list(core.signature.members) == ["i", "o"]
    assert (len(core.i.payload), len(core.i.payload[0]), len(core.o.payload[0])) == (10, 4, 8)

    guess = boards.estimate(boards.Target("icebreaker"))
    capsys.readouterr()
    assert main("estimate --board icebreaker --json".split()) == 0
    assert json.loads(capsys.readouterr().out) == asdict(guess) | {"fits": True}
    assert {part.name for part in guess.parts} >= {"counts", "layer1.W", "links"}

    regression = sim.verify(model, width=4, height=3, only=["output.x"])
    assert {(one.bench, one.pacing, one.fault) for one in regression.results} == {
        ("output.x", pacing, None) for pacing in ("steady", "idling", "stalling", "idling-stalling")
    }
    reach = regression.reach
    assert (reach.entries, reach.reachable_entries) == (512, 512)
    assert (reach.rails, reach.reachable_rails, regression.failures) == (0, 0, [])
    with pytest.raises(api.JotnetError):
        api.reconstruct(capture, model, engine="magic")
