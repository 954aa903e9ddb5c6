"""The forward pass on wires: each operation adds a stage, with a format for its range."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..network.mlnet import mlnet
from ..network.network import Network, Weights
from ..network.operations import Operations, Role
from ..support.errors import JotnetError
from . import stages
from .datapath import Datapath
from .formats import Format
from .widths import Widths, check_width
from .wires import Wire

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
        super().__init__(network, (), network.terms)
        self.ranges, self.widths, self.bits = ranges, widths, widths.completed(network)
        self.formats, self.stages = formats, list[stages.Stage]()

    def datapath(self, weights: Weights) -> Datapath:
        readings, self.stages = self.network.groups.readings, []
        counts = Wire("counts", Format(int(readings.max()).bit_length(), 0, False), len(readings))
        mlnet(self, self.network, weights, counts)
        if unknown := [name for name in self.widths.named if name not in self.formats]:
            raise JotnetError(
                f"there is no width called {unknown[0]}; the kinds are {', '.join(self.bits)}, and "
                f"the signals and matrices are {', '.join(self.formats)}"
            )
        return Datapath(self.grid, counts, tuple(self.stages))

    def _fit(self, name: str, kind: str, values: np.ndarray) -> Format:
        if name not in self.formats:
            check_width(name, kind, bits := self.widths.named.get(name, self.bits[kind]))
            self.formats[name] = Format.fit(values, bits, signed=kind != "output")
        return self.formats[name]

    def _format(self, name: str, role: Role = "signal") -> Format:
        """For a signal's calibrated range. A gradient saturates at the clamp's limit."""
        clipped, limit = role == "gradient", self.network.clamp.limit
        format = self._fit(name, "signal" if clipped else role, self.ranges[name] * _MARGIN)
        if not clipped or limit >= format.real(format.high):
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
        terms, s = self.terms, self.network.sensor.oversampling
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
