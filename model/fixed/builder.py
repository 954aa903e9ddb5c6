"""The forward pass on wires: each operation adds a stage, with a format for its range."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..network.mlnet import mlnet
from ..network.network import Network, Weights
from ..network.operations import Operations, Role
from ..physics import stabilization
from ..support.errors import JotnetError
from . import stages
from .curves import CONSTANT, MAGNITUDE, PRECISION
from .datapath import Datapath
from .formats import Format
from .stages import constants, rate, stabilize
from .widths import Widths, check_width
from .wires import FrameWire, Wire

_COUNT = Format(stabilization.MOST_PLANES.bit_length(), 0, signed=False)
_MEAN, _FRAMES = Format(23, 21), Format(9, 3, signed=False)
_STATE = Format(_MEAN.width + _FRAMES.width, 0, signed=False)
# A history's signals have known ranges, which no calibration need find. The mean has five more
# bits than a change, so that a 64th of the least change still moves it. It is signed, because to
# clip its noise at zero would brighten the dark.
_HISTORY_FORMATS = {
    "mean": _MEAN,
    "change": Format(18, 16),
    "step": Format(24, 22),
    "frames": _FRAMES,
    "spread": Format(13, 7, signed=False),
    "factor": Format(16, 13, signed=False),
    "share": Format(18, 17, signed=False),
}
_MARGIN = 1.1  # for pictures a little harder than the calibration set


class Builder(Operations):
    """``formats`` are kept where given, and the others are added to it as they are chosen."""

    def __init__(
        self,
        network: Network,
        ranges: Mapping[str, np.ndarray],
        widths: Widths,
        formats: dict[str, Format],
    ) -> None:
        super().__init__(network, ())
        self.ranges, self.widths, self.bits = ranges, widths, widths.completed(network)
        self.formats, self.stages = formats, list[stages.Stage]()

    def datapath(self, weights: Weights) -> Datapath:
        readings, self.stages = self.network.groups.readings, []
        counts = Wire("counts", Format(int(readings.max()).bit_length(), 0, False), len(readings))
        planes = None
        if self.network.architecture.stabilized:
            counts, planes = Wire("counts", _COUNT), FrameWire("plane_count", _COUNT)
        history = Wire("history", _STATE) if self.network.architecture.recurrent else None
        mlnet(self, self.network, weights, counts, planes, history)
        if unknown := [name for name in self.widths.named if name not in self.formats]:
            raise JotnetError(
                f"there is no width called {unknown[0]}; the kinds are {', '.join(self.bits)}, and "
                f"the signals and matrices are {', '.join(self.formats)}"
            )
        return Datapath(self.grid, counts, tuple(self.stages), planes, history)

    def _fit(self, name: str, kind: str, values: np.ndarray) -> Format:
        if name not in self.formats:
            check_width(name, kind, bits := self.widths.named.get(name, self.bits[kind]))
            self.formats[name] = Format.fit(values, bits, signed=kind != "output")
        return self.formats[name]

    def _format(self, name: str, role: Role = "signal") -> Format:
        """For a signal's calibrated range. A gradient saturates at the clamp's limit."""
        if role in _HISTORY_FORMATS:
            return _HISTORY_FORMATS[role]
        clipped = role == "gradient"
        format = self._fit(name, "signal" if clipped else role, self.ranges[name] * _MARGIN)
        if not clipped or (limit := self.network.clamp.limit) >= format.real(format.high):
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
        return self._add(stages.Patches((pixels,), Wire(name, pixels.format, length, True)))

    def transpose(self, name: str, x: Wire, shape: tuple[int, ...], axes: tuple[int, ...]) -> Wire:
        return self._add(stages.Transpose((x,), replace(x, name=name), shape, axes))

    def matvec(self, name: str, matrix: np.ndarray, x: Wire, role: Role = "signal") -> Wire:
        length = x.length // matrix.shape[1] * matrix.shape[0]
        output = Wire(name, self._format(name, role), length, True)
        format = self._fit(f"{name}.weights", "weight", matrix)
        return self._add(stages.MatVec((x,), output, format.quantize(matrix), format))

    def shrink(self, name: str, theta: np.ndarray, z: Wire, *step: Wire) -> Wire:
        fraction = max(wire.format.fraction for wire in (z, *step))
        integers = Format(32, fraction, signed=False).quantize(theta)
        output = replace(z, name=name, format=self._format(name))
        return self._add(stages.Shrink((z, *step), output, integers))

    def overlap_add(
        self, name: str, patches: Wire, role: Role = "signal", average: bool = False
    ) -> Wire:
        format = patches.format if average else self._format(name, role)
        return self._add(stages.OverlapAdd((patches,), Wire(name, format), average))

    def lookup(self, name: str, function: Callable, x: Wire, role: Role = "signal") -> Wire:
        points = x.format.real(np.arange(x.format.low, x.format.high + 1))
        output = replace(x, name=name, format=self._format(name, role))
        return self._add(stages.Lookup((x,), output, output.format.quantize(function(points))))

    def multiply(self, name: str, left: Wire, right: Wire, role: Role = "signal") -> Wire:
        output = replace(left, name=name, format=self._format(name, role))
        return self._add(stages.Multiply((left, right), output))

    def gradient(self, name: str, counts: Wire, t: Wire | float, role: Role = "signal") -> Wire:
        terms, s = self.network.terms, self.network.sensor.oversampling
        output, groups = Wire(name, self._format(name, role)), np.arange(counts.length)
        if not terms.groups.pooled:
            output = replace(counts, name=name, format=output.format)
            groups = np.tile(np.arange(s * s).reshape(s, s), self.grid.patch).ravel()
        if isinstance(t, Wire):
            entries = 2 ** self.bits["gradient_address"]
            origin, top = t.format.quantize(terms.low), t.format.quantize(terms.high)
            shift = np.ceil(np.log2(np.maximum((top - origin + 1) / entries, 1))).astype(np.int64)
            centres = origin + (np.arange(entries)[:, None] + 0.5) * 2**shift - 0.5
            points, inputs = t.format.real(centres), (counts, t)
        else:
            origin = shift = np.zeros(len(terms.low), np.int64)
            points, inputs = np.full((1, len(terms.low)), t), (counts,)  # type: ignore[assignment]

        # Jots of one threshold share a table.
        _, kept, table_of = np.unique(terms.groups.thresholds, True, True)
        zero, one = (values.T[kept] for values in terms.score_terms(points))
        format = Format.fit(zero + one, self.bits["signal"], signed=False)
        # Rounded apart, so that readings which agree with t add nothing, however many they are.
        zero, one = format.quantize(zero), format.quantize(one)
        base = zero * terms.groups.readings[kept, None]
        tables = table_of[groups], origin[kept], shift[kept], base, zero + one
        return self._add(stages.Gradient(inputs, output, *tables, format.fraction))

    def constants(self, name: str, planes: Wire) -> Wire:
        knots = CONSTANT.quantize(stabilization.constants(constants.PLANES_AT_KNOTS))
        return self._add(stages.Constants((planes,), FrameWire(name, CONSTANT, 4), knots))

    def stabilize(self, name: str, counts: Wire, planes: Wire, known: Wire) -> Wire:
        output = Wire(name, self._fit(name, "signal", np.array([np.pi / 2])))
        offsets = (16 * stabilization.offset(np.arange(32.0).clip(min=1))).astype(np.int64)
        angles = np.arctan(np.exp(-stabilize.LOG_ODDS_AT_KNOTS / 2))
        angles = Format(32, stabilize.FRACTION).quantize(angles)
        return self._add(stages.Stabilize((counts, planes, known), output, offsets, angles))

    def residual(self, name: str, u: Wire, measured: Wire) -> Wire:
        output = Wire(name, self._format(name))
        return self._add(stages.Residual((u, measured), output, np.array([[1], [-1]])))

    def rate(self, name: str, u: Wire, known: Wire) -> Wire:
        ceiling = np.array([np.log(16 * stabilization.MOST_PLANES)])
        output = Wire(name, self._fit(name, "output", ceiling))
        sines = CONSTANT.quantize(np.sin(rate.ANGLES_AT_KNOTS))
        return self._add(stages.Rate((u, known), output, sines))

    def add(self, name: str, *terms: tuple[np.ndarray | int, Wire], role: Role = "signal") -> Wire:
        output = replace(terms[0][1], name=name, format=self._format(name, role))
        signs = np.stack([np.broadcast_to(sign, output.length) for sign, _ in terms])
        return self._add(stages.Add(tuple(wire for _, wire in terms), output, signs))

    def smooth(self, name: str, x: Wire, spacing: int = 1, causal: bool = False) -> Wire:
        return self._add(stages.Smooth((x,), replace(x, name=name), spacing, causal))

    def precision(self, name: str, factor: Wire, known: Wire) -> Wire:
        output = replace(factor, name=name, format=PRECISION)
        return self._add(stages.Precision((factor, known), output))

    def unpack(self, name: str, history: Wire) -> tuple[Wire, Wire]:
        mean = self._add(stages.Field((history,), Wire(f"{name}.mean", _MEAN), 0))
        frames = stages.Field((history,), Wire(f"{name}.frames", _FRAMES), _MEAN.width)
        return mean, self._add(frames)

    def pack(self, name: str, mean: Wire, frames: Wire) -> None:
        self._add(stages.Pack((mean, frames), Wire(name, _STATE)))

    def magnitude(self, name: str, b: Wire, known: Wire | None) -> Wire:
        inputs = tuple(filter(None, (b, known)))
        return self._add(stages.Magnitude(inputs, replace(b, name=name, format=MAGNITUDE)))

    def adaptive_shrink(
        self, name: str, weights: np.ndarray, known: Wire | None, sized: list[Wire], *context: Wire
    ) -> Wire:
        format = self._fit(f"{name}.weights", "weight", weights)
        inputs = tuple(filter(None, (known, *sized, *context)))
        output = replace(sized[0], name=name)
        return self._add(stages.AdaptiveShrink(inputs, output, format.quantize(weights), format))
