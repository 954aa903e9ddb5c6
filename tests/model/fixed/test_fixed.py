"""The fixed-point model against fxpmath, and against the float network."""

from dataclasses import replace

import numpy as np
import pytest
from fxpmath import Fxp
from small_models import COUPLED, INDEPENDENT, capture, fixed_model, float_model

from jotnet.model import JotnetError, Widths, reconstruct
from jotnet.model.fixed import stages
from jotnet.model.fixed.formats import Format


def fxp(integers, format):
    return format.fxp(format.real(integers))


def resized(number, format):
    """fxpmath's own rounding and saturation."""
    return np.clip(format.fxp(number).val, format.low, format.high)


@pytest.mark.parametrize(
    "format",
    [Format(6, 2), Format(6, 5), Format(5, 7, False), Format(4, -1), Format(7, 3, limit=12)],
)
def test_rounding_equals_fxpmath_for_every_input(format):
    integers = np.arange(-2048, 2048)
    assert np.array_equal(
        format.round_and_saturate(integers, 5), resized(fxp(integers, Format(12, 5)), format)
    )


def test_ties_round_up_and_the_ends_saturate():
    assert Format(4, 0).round_and_saturate(np.array([-99, -3, -1, 1, 3, 99]), 1).tolist() == [
        -8,
        -1,
        0,
        1,
        2,
        7,
    ]


@pytest.mark.parametrize(
    ("values", "signed", "fraction"),
    [([-1, 0.99], True, 7), ([1.0], True, 6), ([0.01], True, 13), ([1e5], False, -9)],
)
def test_fit_takes_the_finest_format_that_holds_the_values(values, signed, fraction):
    assert Format.fit(values, 8, signed) == Format(8, fraction, signed)


def by_fxpmath(stage, frame, operands):
    """An arithmetic stage in fxpmath's numbers; None for one that only moves or looks up."""
    x = [fxp(values, wire.format) for values, wire in zip(operands, stage.inputs, strict=True)]
    if isinstance(stage, stages.MatVec):
        rows = x[0].reshape((-1, stage.weights.shape[1]))
        return rows.dot(fxp(stage.weights.T, stage.weight_format))
    if isinstance(stage, stages.Multiply):
        return x[0] * x[1]
    if isinstance(stage, stages.Shrink):
        b = (x[0] - x[1] if len(x) == 2 else x[0]).get_val()
        theta = stage.theta / 2**stage.fraction
        return Fxp(np.sign(b) * np.maximum(np.abs(b) - theta, 0), True, 40, stage.fraction)
    if isinstance(stage, stages.OverlapAdd):
        sums = frame.grid.overlap_add(x[0].get_val(), frame.height, frame.width)
        return Fxp(sums / (frame.grid.coverage if stage.average else 1), True, 50, 30)
    if isinstance(stage, stages.Gradient):
        table = np.resize(stage.table_of, operands[0].shape[-1]) + 0 * operands[0]
        t = operands[1] if len(x) == 2 else 0
        place = np.clip(
            (t - stage.origin[table]) // 2 ** stage.shift[table], 0, len(stage.base[0]) - 1
        )
        base, slope = (
            fxp(a[table, place], Format(30, stage.fraction)) for a in (stage.base, stage.slope)
        )
        shares = base - x[0] * slope
        return shares.sum(axis=2) if stage.pooled else shares
    return None


@pytest.mark.parametrize("architecture", [COUPLED, INDEPENDENT, None])
def test_each_arithmetic_stage_equals_fxpmath(architecture, lowlight):
    datapath = (fixed_model(architecture) if architecture else lowlight).datapath
    frame, rng, checked = datapath.frame(5, 4), np.random.default_rng(0), 0
    for stage in datapath.stages:
        for scale in (1, 8):  # with and without saturation
            operands = [
                rng.integers(w.format.low, w.format.high + 1, frame.shape(w)) // scale
                for w in stage.inputs
            ]
            if (exact := by_fxpmath(stage, frame, operands)) is not None:
                expected = resized(exact, stage.output.format).ravel()
                assert np.array_equal(stage.run(frame, *operands).ravel(), expected), stage.name
                checked += 1
    assert checked >= 18


def test_accumulators_hold_the_worst_input_and_no_more(lowlight):
    for stage in lowlight.datapath.stages:
        if isinstance(stage, stages.MatVec):
            operand, signs = stage.inputs[0].format, stage.weights > 0
            ends = [(operand.high, operand.low), (operand.low, operand.high)]
            sums = np.array([(stage.weights * np.where(signs, *end)).sum(axis=1) for end in ends])
            assert stage.accumulator.low <= sums.min() and sums.max() <= stage.accumulator.high
            assert np.abs(sums).max() > stage.accumulator.high // 2


@pytest.mark.parametrize("architecture", [COUPLED, INDEPENDENT, replace(INDEPENDENT, stride=1)])
def test_wide_formats_converge_on_the_float_network(architecture):
    model = fixed_model(architecture, widths=Widths(18, 18, 18, 14, 12))
    bits = capture(model, 11, 8)
    in_float, in_fixed = (reconstruct(bits, model, engine=e) for e in ("float", "fixed"))
    np.testing.assert_allclose(in_fixed, in_float, atol=0.01)


def test_given_widths_are_kept():
    model = fixed_model(widths=Widths(signal=9, weight=5))
    matvec = next(s for s in model.datapath.stages if isinstance(s, stages.MatVec))
    assert (matvec.output.format.width, matvec.weight_format.width) == (9, 5)
    with pytest.raises(JotnetError, match="the weight width is 19"):
        Widths(weight=19)


def test_the_fixed_engine_needs_a_quantized_model():
    with pytest.raises(JotnetError, match="jotnet quantize"):
        reconstruct(capture(float_model(), 2, 2), float_model(), engine="fixed")
