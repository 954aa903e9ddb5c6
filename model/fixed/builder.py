"""The forward pass on wires: each operation adds a stage, with a format for its range."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from ..network import flow
from ..network.mlnet import mlnet
from ..network.network import Network
from ..network.operations import LIMITS, Operations, Role, Term
from ..network.resampling import NEIGHBOURS
from ..network.shape import Weights
from ..physics import stabilization
from ..support.errors import JotnetError
from . import stages
from .curves import CONSTANT, MAGNITUDE, PRECISION
from .datapath import Datapath
from .formats import Format
from .stages.constants import PLANES_AT_KNOTS
from .stages.filters import code_format
from .stages.interpolate import WEIGHT as TAP_WEIGHT
from .stages.rate import ANGLES_AT_KNOTS
from .stages.stabilize import FRACTION as ANGLE_FRACTION
from .stages.stabilize import LOG_ODDS_AT_KNOTS
from .widths import Widths, check_width
from .wires import FrameWire, Wire

_COUNT = Format(stabilization.MOST_PLANES.bit_length(), 0, signed=False)
_MEAN = Format(23, 21)
_FRAMES = Format(9, 3, signed=False)
_STATE = Format(_MEAN.width + _FRAMES.width, 0, signed=False)
# A history's signals have known ranges, which no calibration need find. The mean has five more
# bits than a change, so that a 64th of the least change still moves it. It is signed, because to
# clip its noise at zero would brighten the dark.
_KNOWN_FORMATS = {
    "mean": _MEAN,
    "change": Format(18, 16),
    "step": Format(24, 22),
    "frames": _FRAMES,
    "spread": Format(13, 7, signed=False),
    "factor": Format(16, 13, signed=False),
    "share": Format(18, 17, signed=False),
    "more_frames": Format(_FRAMES.width + 1, _FRAMES.fraction),
    "level": Format(18, 6),
    "score": Format(9, 5),
    "reciprocal": Format(17, 9, signed=False),
}
_LIMITED_WIDTHS = {"field": (flow.REACH * flow.PHASES).bit_length(), "ratio": 18, "evidence": 14}
_DENSITY = Format(13, 12, signed=False)
_MOMENT = Format(29, 3)
_MARGIN = 1.1  # for pictures a little harder than the calibration set
_OFFSETS = 32  # with more planes than this, the transform's offset no longer changes


class Builder(Operations):
    """These operations build a datapath. They keep the ``formats`` given, and add the others."""

    def __init__(
        self,
        network: Network,
        ranges: Mapping[str, np.ndarray],
        widths: Widths,
        formats: dict[str, Format],
    ) -> None:
        super().__init__(network.architecture.grid, network.observation, size=())
        self.network = network
        self.ranges = ranges
        self.widths = widths
        self.bits = widths.completed(network)
        self.formats = formats
        self.stages: list[stages.Stage] = []

    def datapath(self, weights: Weights) -> Datapath:
        """Run the forward pass with these weights, and collect its stages."""
        form = self.network.architecture.definition
        if form.any_planes:
            counts = Wire("counts", _COUNT)
            planes = FrameWire("plane_count", _COUNT)
        else:
            readings = self.network.groups.readings
            format = Format(int(readings.max()).bit_length(), 0, signed=False)
            counts = Wire("counts", format, len(readings))
            planes = None
        history = Wire("history", _STATE) if form.recurrent else None
        self.stages = []
        mlnet(self, self.network, weights, counts, planes, history)
        self._check_named_widths()
        return Datapath(self.grid, counts, tuple(self.stages), planes, history)

    def _check_named_widths(self) -> None:
        for name in self.widths.named:
            if name not in self.formats:
                raise JotnetError(
                    f"there is no width called {name}; the kinds are {', '.join(self.bits)}, and "
                    f"the signals and matrices are {', '.join(self.formats)}"
                )

    def _fit(self, name: str, kind: str, values: np.ndarray, signed: bool = True) -> Format:
        """Choose a format that holds these values, unless the name has one already."""
        if name not in self.formats:
            bits = self.widths.named.get(name, self.bits[kind])
            check_width(name, kind, bits)
            self.formats[name] = Format.fit(values, bits, signed and kind != "output")
        return self.formats[name]

    def _format(self, name: str, role: Role = "signal") -> Format:
        """Choose the format for a signal's calibrated range."""
        if role in _KNOWN_FORMATS:
            return _KNOWN_FORMATS[role]
        if role in LIMITS:
            width = _LIMITED_WIDTHS[role]
            return Format(width, width - LIMITS[role].bit_length())
        extremes = self.ranges[name] * _MARGIN
        if role != "gradient":
            return self._fit(name, role, extremes)
        # A gradient saturates at the clamp's limit.
        format = self._fit(name, "signal", extremes)
        limit = self.observation.clamp.limit
        if limit >= format.real(format.high):
            return format
        return replace(format, limit=max(int(format.quantize(limit)), 1))

    def _add(self, stage: stages.Stage) -> Wire:
        self.stages.append(stage)
        return stage.output

    def start(self, name: str, table: np.ndarray, counts: Wire) -> Wire:
        format = self._fit(name, "signal", table)
        return self._add(stages.Start((counts,), Wire(name, format), format.quantize(table)))

    def patches(self, name: str, pixels: Wire) -> Wire:
        length = pixels.length * self.grid.patch**2
        output = replace(pixels, name=name, length=length, per_patch=True)
        return self._add(stages.Patches((pixels,), output))

    def transpose(self, name: str, x: Wire, shape: tuple[int, ...], axes: tuple[int, ...]) -> Wire:
        return self._add(stages.Transpose((x,), replace(x, name=name), shape, axes))

    def matvec(self, name: str, matrix: np.ndarray, x: Wire, role: Role = "signal") -> Wire:
        length = x.length // matrix.shape[1] * matrix.shape[0]
        output = Wire(name, self._format(name, role), length, per_patch=True, scale=x.scale)
        format = self._fit(f"{name}.weights", "weight", matrix)
        return self._add(stages.MatVec((x,), output, format.quantize(matrix), format))

    def shrink(self, name: str, theta: np.ndarray, z: Wire, step: Wire | None = None) -> Wire:
        inputs = _present(z, step)
        fraction = max(wire.format.fraction for wire in inputs)
        integers = Format(32, fraction, signed=False).quantize(theta)
        output = replace(z, name=name, format=self._format(name))
        return self._add(stages.Shrink(inputs, output, integers))

    def overlap_add(
        self,
        name: str,
        patches: Wire,
        role: Role = "signal",
        average: bool = False,
        scale: int = 0,
    ) -> Wire:
        format = patches.format if average else self._format(name, role)
        return self._add(stages.OverlapAdd((patches,), Wire(name, format, scale=scale), average))

    def lookup(
        self,
        name: str,
        function: Callable[[np.ndarray], np.ndarray],
        x: Wire,
        role: Role = "signal",
    ) -> Wire:
        points = x.format.real(np.arange(x.format.low, x.format.high + 1))
        output = replace(x, name=name, format=self._format(name, role))
        table = output.format.quantize(function(points))
        return self._add(stages.Lookup((x,), output, table))

    def multiply(self, name: str, left: Wire, right: Wire, role: Role = "signal") -> Wire:
        output = replace(left, name=name, format=self._format(name, role))
        return self._add(stages.Multiply((left, right), output))

    def gradient(self, name: str, counts: Wire, t: Wire | float, role: Role = "signal") -> Wire:
        terms = self.observation.terms
        if terms.groups.pooled:
            output = Wire(name, self._format(name, role))
            group_of_sample = np.arange(counts.length)
        else:
            output = replace(counts, name=name, format=self._format(name, role))
            side = self.network.sensor.oversampling
            jots = np.arange(side * side).reshape(side, side)
            group_of_sample = np.tile(jots, self.grid.patch).ravel()

        inputs: tuple[Wire, ...]
        if isinstance(t, Wire):
            inputs = (counts, t)
            origin, shift, points = self._gradient_addresses(t.format)
        else:  # a constant t needs one entry
            inputs = (counts,)
            origin = np.zeros(len(terms.low), np.int64)
            shift = np.zeros_like(origin)
            points = np.full((1, len(terms.low)), t)

        # Jots of one threshold share a table.
        _, kept, table_of_group = np.unique(
            terms.groups.thresholds, return_index=True, return_inverse=True
        )
        zero, one = (values.T[kept] for values in terms.score_terms(points))
        format = Format.fit(zero + one, self.bits["signal"], signed=False)
        # Rounded apart, so that readings which agree with t add nothing, however many they are.
        zero = format.quantize(zero)
        one = format.quantize(one)
        base = zero * terms.groups.readings[kept, None]
        slope = zero + one
        table_of_sample = table_of_group[group_of_sample]
        stage = stages.Gradient(
            inputs, output, table_of_sample, origin[kept], shift[kept], base, slope, format.fraction
        )
        return self._add(stage)

    def _gradient_addresses(self, format: Format) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Spread a table over each group's window, with the address ``(t − origin) >> shift``.

        Returns the origins, the shifts, and the real ``t`` at the centre of each entry.
        """
        entries = 2 ** self.bits["gradient_address"]
        origin = format.quantize(self.observation.terms.low)
        top = format.quantize(self.observation.terms.high)
        steps_per_entry = np.maximum((top - origin + 1) / entries, 1)
        shift = np.ceil(np.log2(steps_per_entry)).astype(np.int64)
        centres = origin + (np.arange(entries)[:, None] + 0.5) * 2**shift - 0.5
        return origin, shift, format.real(centres)

    def constants(self, name: str, planes: Wire) -> Wire:
        knots = CONSTANT.quantize(stabilization.constants(PLANES_AT_KNOTS))
        output = FrameWire(name, CONSTANT, len(stabilization.FrameConstants._fields))
        return self._add(stages.Constants((planes,), output, knots))

    def stabilize(self, name: str, counts: Wire, planes: Wire, constants: Wire) -> Wire:
        output = Wire(name, self._fit(name, "signal", np.array([np.pi / 2])))
        offsets = stabilization.offset(np.arange(_OFFSETS, dtype=float).clip(min=1))
        sixteenths = (16 * offsets).astype(np.int64)
        angles = np.arctan(np.exp(-LOG_ODDS_AT_KNOTS / 2))
        angles = Format(32, ANGLE_FRACTION).quantize(angles)
        return self._add(stages.Stabilize((counts, planes, constants), output, sixteenths, angles))

    def residual(self, name: str, u: Wire, measured: Wire) -> Wire:
        output = Wire(name, self._format(name))
        return self._add(stages.Residual((u, measured), output, np.array([[1], [-1]])))

    def rate(self, name: str, u: Wire, constants: Wire) -> Wire:
        ceiling = np.array([np.log(16 * stabilization.MOST_PLANES)])
        output = Wire(name, self._fit(name, "output", ceiling))
        sines = CONSTANT.quantize(np.sin(ANGLES_AT_KNOTS))
        return self._add(stages.Rate((u, constants), output, sines))

    def add(self, name: str, *terms: Term, role: Role = "signal") -> Wire:
        inputs = tuple(wire for _, wire in terms)
        output = replace(inputs[0], name=name, format=self._format(name, role))
        signs = np.stack([np.broadcast_to(sign, output.length) for sign, _ in terms])
        return self._add(stages.Add(inputs, output, signs))

    def smooth(self, name: str, x: Wire, spacing: int = 1, causal: bool = False) -> Wire:
        return self._add(stages.Smooth((x,), replace(x, name=name), spacing, causal))

    def filters(self, name: str, counts: Wire) -> Wire:
        assert self.network.cfa
        pattern = self.network.cfa.pattern.astype(np.int64)
        return self._add(stages.Filters((counts,), Wire(name, code_format(pattern)), pattern))

    def density(self, name: str, codes: Wire, code: int, scale: int) -> Wire:
        table = _DENSITY.quantize(np.arange(codes.format.high + 1) == code)
        output = Wire(name, _magnified(_DENSITY, -scale))
        return self._add(stages.Lookup((codes,), output, table))

    def mix(self, name: str, weights: np.ndarray, *terms: Wire) -> Wire:
        inputs = tuple(compress(terms, weights))
        output = replace(terms[0], name=name, format=self._format(name))
        return self._add(stages.Mix(inputs, output, weights[weights != 0]))

    def modulate(self, name: str, codes: Wire, weights: np.ndarray, *terms: Wire) -> Wire:
        weights = weights[: codes.format.high + 1]
        is_used = np.abs(weights).sum(axis=0) > 0
        inputs = (codes, *compress(terms, is_used))
        output = Wire(name, self._format(name))
        return self._add(stages.Modulate(inputs, output, weights[:, is_used]))

    def join(self, name: str, *channels: Wire) -> Wire:
        output = replace(channels[0], name=name, length=len(channels))
        return self._add(stages.Join(channels, output))

    def downsample(self, name: str, pixels: Wire) -> Wire:
        output = Wire(name, _magnified(pixels.format, 1), scale=pixels.scale + 1)
        return self._add(stages.Downsample((pixels,), output))

    def upsample(self, name: str, pixels: Wire, scale: int) -> Wire:
        output = Wire(name, _magnified(pixels.format, -1), scale=scale)
        return self._add(stages.Upsample((pixels,), output))

    def resample(
        self, name: str, x: Wire, scale: int, step: tuple[int, int], exponent: int = 0
    ) -> Wire:
        output = Wire(name, _magnified(x.format, exponent), x.length, per_patch=True, scale=scale)
        return self._add(stages.Resample((x,), output, *step))

    def neighbours(self, name: str, x: Wire) -> Wire:
        output = replace(x, name=name, length=NEIGHBOURS * x.length)
        return self._add(stages.Neighbours((x,), output))

    def rectify(self, name: str, bias: np.ndarray, *terms: Wire) -> Wire:
        format = self._fit(name, "feature", self.ranges[name] * _MARGIN, signed=False)
        output = replace(terms[0], name=name, format=format)
        bias_format = self._fit(f"{name}.weights", "weight", bias)
        return self._add(stages.Rectify(terms, output, bias_format.quantize(bias), bias_format))

    def precision(self, name: str, factor: Wire, constants: Wire) -> Wire:
        output = replace(factor, name=name, format=PRECISION)
        return self._add(stages.Precision((factor, constants), output))

    def normalize(self, name: str, x: Wire, constants: Wire, role: Role = "signal") -> Wire:
        output = replace(x, name=name, format=self._format(name, role))
        return self._add(stages.Normalize((x, constants), output))

    def _window(
        self, name: str, x: Wire, axis: int, reach: int, zero_outside: bool = False
    ) -> Wire:
        output = replace(x, name=name, length=2 * reach + 1)
        return self._add(stages.Window((x,), output, axis, reach, zero_outside))

    def warp(
        self, name: str, x: Wire, field: Wire, axis: int, scale: int, how: flow.Interpolation
    ) -> Wire:
        reach = (flow.REACH >> scale) + how.taps // 2 - 1
        window = self._window(f"{name}_window", x, axis, reach, how.zero_outside)
        # Rounding the running sums makes each phase's weights add up to exactly 1.
        running_sums = TAP_WEIGHT.quantize(how.table(scale).cumsum(axis=1))
        weights = np.diff(running_sums, axis=1, prepend=0)
        return self._add(stages.Interpolate((window, field), replace(x, name=name), weights))

    def moments(self, name: str, earlier: Wire, measured: Wire, scale: int) -> Wire:
        column = self._window(f"{name}_column", earlier, 0, 1)
        row = self._window(f"{name}_row", earlier, 1, 1)
        output = Wire(name, _MOMENT, len(flow.MOMENTS), scale=flow.BLOCK_SCALE)
        return self._add(stages.Moments((column, row, measured), output))

    def solve(self, name: str, moments: Wire, axis: int, damping: int, scale: int) -> Wire:
        format = self._format(name, "field")
        output = Wire(name, format, scale=moments.scale)
        shift = format.width - 1 - format.fraction - flow.step_exponent(scale)
        damping <<= moments.format.fraction
        return self._add(stages.Solve((moments,), output, axis, damping, shift))

    def unpack(self, name: str, history: Wire) -> tuple[Wire, Wire]:
        mean = stages.Field((history,), Wire(f"{name}.mean", _MEAN), 0)
        frames = stages.Field((history,), Wire(f"{name}.frames", _FRAMES), _MEAN.width)
        return self._add(mean), self._add(frames)

    def pack(self, name: str, mean: Wire, frames: Wire) -> None:
        self._add(stages.Pack((mean, frames), Wire(name, _STATE)))

    def magnitude(self, name: str, b: Wire, precision: Wire | None) -> Wire:
        output = replace(b, name=name, format=MAGNITUDE)
        return self._add(stages.Magnitude(_present(b, precision), output))

    def adaptive_shrink(
        self,
        name: str,
        weights: np.ndarray,
        precision: Wire | None,
        scored: list[Wire],
        *context: Wire,
    ) -> Wire:
        format = self._fit(f"{name}.weights", "weight", weights)
        inputs = _present(precision, *scored, *context)
        output = replace(scored[0], name=name)
        return self._add(stages.AdaptiveShrink(inputs, output, format.quantize(weights), format))


def _magnified(format: Format, exponent: int) -> Format:
    """Give the format in which the same integers stand for ``2**exponent`` times as much."""
    return replace(format, fraction=format.fraction - exponent)


def _present(*wires: Wire | None) -> tuple[Wire, ...]:
    """Leave out the optional inputs that a stage does not have."""
    return tuple(wire for wire in wires if wire is not None)
