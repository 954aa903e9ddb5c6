"""Single kernels against their NumPy stages, on inputs that a network seldom gives them."""

from dataclasses import replace

import numpy as np
import pytest

from jotnet.model import load_model
from jotnet.model.compiled.program import Program
from jotnet.model.fixed.curves import MAGNITUDE
from jotnet.model.fixed.datapath import Datapath
from jotnet.model.fixed.formats import Format
from jotnet.model.fixed.stages import Lookup, Magnitude, MatVec
from jotnet.model.fixed.wires import Wire
from jotnet.model.network.patches import Grid

GRID = Grid(2, 1)


def assert_exact(datapath, source, planes=None):
    compiled = Program(datapath)
    expected = datapath.run(source, planes=planes)
    for _ in range(2):  # the second run finds what the first has remembered
        (found,) = compiled.run(datapath.inputs(source, planes))
        assert np.array_equal(found, expected)


def every_value(format):
    return np.arange(format.low, format.high + 1).reshape(-1, 2 ** (format.width // 2), 1)


def telling_operands(stage, rng):
    """Each line has one magnitude, so that whole vectors lie just within a limb or just beyond."""
    format = stage.inputs[0].format
    signs = np.sign(np.vstack([stage.weights, -stage.weights]))
    lines = []
    for bits in range(format.width + 1):
        for beyond in (0, 1):
            worst = np.where(signs > 0, 2**bits - 1 + beyond, -(2**bits) - beyond)
            drawn = rng.integers(-(2**bits), 2**bits, (19, signs.shape[1]))
            lines.append(np.vstack([worst, drawn]))
    runs = stage.inputs[0].length // signs.shape[1]
    operands = np.concatenate([np.roll(lines, run, axis=0) for run in range(runs)], axis=-1)
    return operands.clip(format.low, format.high)


@pytest.mark.parametrize(
    ("shape", "runs", "operand", "weight_bits", "dropped_bits"),
    [
        pytest.param((13, 7), 1, Format(14, 0, signed=False), 12, 9, id="one limb"),
        pytest.param((6, 8), 3, Format(18, 0), 12, 12, id="two limbs"),
        pytest.param((25, 65), 1, Format(18, 0), 12, 16, id="sums narrow the limbs"),
        pytest.param((3, 1), 2, Format(16, 0, signed=False), 16, 12, id="unsigned"),
        pytest.param((5, 4), 1, Format(20, 0), 3, 4, id="the low limb is not rounded away"),
        pytest.param((2, 3), 1, Format(17, 0), 2, -1, id="no rounding"),
        pytest.param((2, 9), 1, Format(24, 0), 12, 31, id="no room to round"),
        pytest.param((7, 9), 2, Format(18, 0), 18, 18, id="wide weights"),
        pytest.param((7, 9), 1, Format(32, 0), 8, 22, id="wide operands"),
    ],
)
def test_a_product_is_exact_at_the_limits_of_its_limbs(
    shape, runs, operand, weight_bits, dropped_bits
):
    rng = np.random.default_rng(0)
    weight_format = Format(weight_bits, 0)
    weights = rng.integers(weight_format.low, weight_format.high, shape, endpoint=True)
    weights[0] = weight_format.low
    source = Wire("x", operand, runs * shape[1])
    sums = Wire("sums", Format(22, -dropped_bits), runs * shape[0])
    product = MatVec((source,), sums, weights, weight_format)
    # A datapath ends in one sample a pixel, so this adds the sums up with unlike weights.
    checksum = Wire("checksum", Format(32, -dropped_bits))
    adding = MatVec((sums,), checksum, 1 + np.arange(sums.length)[None], Format(8, 0))
    assert_exact(Datapath(GRID, source, (product, adding)), telling_operands(product, rng))


@pytest.mark.parametrize(("bits", "highest"), [(2, 255), (6, 255), (6, 256), (7, 255)])
def test_every_entry_of_a_small_table_is_read(bits, highest):
    source = Wire("x", Format(bits, 0))
    table = np.random.default_rng(1).permutation(np.linspace(0, highest, 2**bits).astype(int))
    stage = Lookup((source,), Wire("y", Format(9, 0, signed=False)), table)
    assert_exact(Datapath(GRID, source, (stage,)), every_value(source.format))


@pytest.mark.parametrize("planes", [1, 300, 65535])
@pytest.mark.parametrize("kind", ["stabilize", "magnitude", "rate"])
def test_a_curve_is_exact_for_every_input(kind, planes):
    spad = load_model("spad").datapath
    stages = {stage.kind: stage for stage in spad.stages}
    constants = stages["constants"]
    source = stages["rate"].inputs[0]
    stages["magnitude"] = Magnitude((source, constants.output), Wire("size", MAGNITUDE))
    stage = stages[kind]
    datapath = replace(spad, source=stage.inputs[0], stages=(constants, stage))
    assert_exact(datapath, every_value(datapath.source.format), planes)
