"""Every public function and class of settings, with each argument in turn of a wrong type."""

import inspect
import sys
from contextlib import suppress

import numpy as np
import pytest

from jotnet import boards, hw, sim
from jotnet import model as api
from jotnet.model import JotnetError, load_model, simulate

MODEL, PICTURE = load_model("tiny"), np.random.default_rng(0).random((12, 14))
CAPTURE, PICTURES = simulate(PICTURE, MODEL), {"a": np.kron(PICTURE, np.ones((4, 5)))}
WRONG = [None, object(), "nonsense", b"bytes", -1.5, [object()], {1: object()}, np.array(["a"])]
WRONG += [[[1], [2, 3]], MODEL.sensor, np.ones(3), len]
RESULTS = """
    BenchResult BoardInfo Connection DemoResult Estimate Finding Injection Inspection JotnetError
    LinkError Model PartEstimate Plan Proof Regression Score SelfTest Status Written
""".split()
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (api, hw, sim, boards)
    for name in module.__all__
    if name not in RESULTS
} | {"Model.counts": MODEL.counts}

# Valid arguments by name, for all functions and then for single ones.
USUAL = {"model": MODEL, "sensor": MODEL.sensor, "picture": PICTURE, "pictures": PICTURES}
USUAL |= {"capture": CAPTURE, "width": 6, "height": 5, "output": "out.npy", "path": "file.npy"}
USUAL |= {"target": boards.Target("icebreaker", width=8, height=6), "candidates": [api.Widths()]}
USUAL |= {"estimate": PICTURE, "truth": PICTURE, "peak": 1, "folder": ".", "port": "missing"}
USUAL |= {"ready": print, "plan": hw.plan(MODEL, width=6, height=5), "video": "missing.mkv"}
USUAL |= {"clips": {"a": np.ones((9, 12, 12))}, "dictionary": np.eye(4), "source": "tiny"}
OWN = {
    "reconstruct_file": {"capture": "file.npy"},
    "inspect_capture": {"capture": "file.npy"},
    "calibrate": {"dark": "file.npy"},
    "reconstruct": {"engine": "float"},
    "evaluate": {"methods": ["binned"], "pictures": {"a": PICTURE}},
    "evaluate_clips": {"model": "spad", "methods": ["binned"], "planes": 4},
    "train": {"pictures": PICTURES, "recipe": api.Recipe(trainer="sgd")},
    "shake": {"speed": 1},
    "solve": {"method": "binned"},
    "Sensor": vars(MODEL.sensor),
}
LONG = "bench build demo emulate export learn_dictionary mutate program prove quantize reproduce "
LONG += "selftest sweep_widths train verify"

WORK = ("announce", "progress_bar", "elaborate", "stimuli", "simulate_ones", "demo_picture")


class Begun(Exception):
    """A long job has taken its arguments."""


def stop_at_work(frame, event, argument):
    if frame.f_code.co_name in WORK:
        raise Begun


@pytest.mark.parametrize("path", PUBLIC)
def test_wrong_types_give_a_result_or_a_clear_error(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, name = PUBLIC[path], path.rpartition(".")[2]
    parameters = inspect.signature(function).parameters
    required = [n for n, one in parameters.items() if one.default is one.empty]
    valid = {n: USUAL.get(n) for n in required} | OWN.get(name, {})
    refused, failures = 0, []
    for parameter, wrong in ((parameter, wrong) for parameter in parameters for wrong in WRONG):
        np.save("file.npy", CAPTURE)
        sys.settrace(stop_at_work if name in LONG.split() else None)
        try:
            with suppress(Begun):
                function(**valid | {parameter: wrong})
        except JotnetError:
            refused += 1
        except Exception as error:
            failures.append(f"{parameter}={wrong!r:.30}: {error!r:.80}")
        finally:
            sys.settrace(None)
    assert failures == [] and refused >= 6 * len(parameters)


def test_what_is_unambiguous_is_taken(tmp_path):
    assert np.array_equal(simulate(PICTURE.tolist(), "tiny"), CAPTURE)
    assert np.array_equal(api.reconstruct(CAPTURE, "tiny"), api.reconstruct(CAPTURE, MODEL))
    assert np.array_equal(*(api.solve(CAPTURE, s, method="binned") for s in (MODEL, MODEL.sensor)))
    assert hw.plan("tiny", width=6, height=5).multipliers == USUAL["plan"].multipliers
    assert boards.Target("icebreaker", "tiny").model.name == "tiny"
    (score,) = api.evaluate([PICTURE], "tiny", methods="mlnet")
    assert score.picture == "0"


def test_pictures_of_8_or_16_bits_run_up_to_their_highest_level():
    levels = (PICTURE * 255).astype(np.uint8)
    for picture in (levels, levels.astype(np.uint16) * 257):
        assert np.array_equal(simulate(picture, MODEL), simulate(levels / 255, MODEL))
    with pytest.raises(JotnetError, match="divide it by its white"):
        simulate(levels.astype(int), MODEL)
