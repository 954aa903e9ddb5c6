"""Any sensor, network, widths and folding either matches its model or is refused beforehand."""

import numpy as np
from hypothesis import Phase, given, note, reject, settings
from hypothesis import strategies as st
from small_models import fixed_model

from jotnet.hw import plan
from jotnet.model import Architecture, JotnetError, Sensor, Widths
from jotnet.sim.checks.regression import judge, runs_of
from jotnet.sim.testbench.devices import Device


def draw_device(rng):
    """The ranges run a little past what is valid. Hypothesis's own draws cling to the smallest."""

    def among(*choices):
        return choices[rng.integers(len(choices))]

    def between(low, high):
        return int(rng.integers(low, high, endpoint=True))

    jots, patch, form = between(1, 3), between(2, 6), among("coupled", "coupled", "independent")
    tile = rng.integers(1, 6, (among(1, jots, jots, 2), among(1, jots))).tolist()
    sensor = Sensor(jots, among(0, 0.7), among(1, 3, 16, 300), among(0.3, 4, 60), tile)
    stride, rho = between(1, patch), among("paper", "paper", "square")
    network = Architecture(patch, stride, between(1, 9), between(1, 2), form, rho)
    widths = Widths(between(4, 19), between(2, 18), between(4, 32), between(4, 10), between(1, 6))
    model = fixed_model(network, sensor, widths)

    width, height = among(between(1, 12), between(1, 12), 70), between(1, 8)
    mask = among(None, rng.random((height, width)) < 0.2)
    ways = {"multipliers": between(3, 40), "planes": among(False, False, True), "bad_pixels": mask}
    ways["pixels_per_cycle"] = among(None, None, 2, 4)
    core = plan(model, width=width, height=height, fps=among(None, 1e3, 1e5), **ways)
    chip = "ecp5" if core.too_wide_for_ice40() else among("ecp5", "ice40", "portable")
    note(f"{sensor}\n{network}\n{widths}\n{width}x{height} on {chip}: {core.stages}")
    return model, Device.core(core, chip=chip)


@settings(max_examples=settings().max_examples // 13, phases=[Phase.generate])
@given(st.integers(0, 2**32))
def test_each_draw_matches_or_is_refused(seed):
    try:
        model, device = draw_device(np.random.default_rng(seed))
    except JotnetError as error:
        assert len(str(error).split()) > 4 and "\n" not in str(error)
        reject()  # so that the examples that count are simulated
    results = judge(list(runs_of(model, device, seed)), None, False)
    assert [result.fault for result in results] == [None] * 4
    assert all(result.pixels for result in results)
