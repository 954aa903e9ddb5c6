"""Adds stages to a datapath one at a time, giving each signal a format from its range."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..network.network import Network, Weights
from ..support.errors import JotnetError
from . import stages
from .formats import Format
from .widths import Widths, check_width
from .wires import Wire

_MARGIN = 1.1  # for pictures a little harder than the calibration set


class Builder:
    """Each method adds one stage and returns its output."""

    def __init__(self, network: Network, ranges: Mapping[str, np.ndarray], widths: Widths) -> None:
        self.network, self.ranges, self.widths = network, ranges, widths
        self.bits = widths.completed(network)
        self.stages: list[stages.Stage] = []
        self._formats: dict[str, Format] = {}

    def for_weights(self, weights: Weights) -> "Builder":
        """A new builder that keeps the formats that this one chose."""
        builder = Builder(replace(self.network, weights=weights), self.ranges, self.widths)
        builder._formats = self._formats
        return builder

    def keep_formats_of(self, others: Sequence[stages.Stage]) -> None:
        for stage in others:
            self._formats[stage.name] = stage.output.format
            if isinstance(stage, stages.MatVec):
                self._formats[f"{stage.name}.weights"] = stage.weight_format

    def check_names(self) -> None:
        """Refuse a width that was given for something that has none of its own."""
        if unknown := [name for name in self.widths.named if name not in self._formats]:
            raise JotnetError(
                f"there is no width called {unknown[0]}; the kinds are {', '.join(self.bits)}, and "
                f"the signals and matrices are {', '.join(self._formats)}"
            )

    def _fit(self, name: str, kind: str, values: np.ndarray) -> Format:
        if name not in self._formats:
            check_width(name, kind, bits := self.widths.named.get(name, self.bits[kind]))
            self._formats[name] = Format.fit(values, bits, signed=kind != "output")
        return self._formats[name]

    def format(self, name: str, kind: str = "signal") -> Format:
        """The format for a signal's calibrated range."""
        return self._fit(name, kind, self.ranges[name] * _MARGIN)

    def clipped_format(self, name: str) -> Format:
        """The format of a gradient, which saturates at the clamp's limit."""
        format, limit = self.format(name), self.network.clamp.limit
        if limit >= format.real(format.high):
            return format
        return replace(format, limit=max(int(format.quantize(limit)), 1))

    def _add(self, stage: stages.Stage) -> Wire:
        self.stages.append(stage)
        return stage.output

    def start(self, name: str, counts: Wire) -> Wire:
        format = self._fit(name, "signal", self.network.start_table)
        table = format.quantize(self.network.start_table)
        return self._add(stages.Start((counts,), Wire(name, format), table))

    def patches(self, name: str, pixels: Wire) -> Wire:
        length = pixels.length * self.network.architecture.patch**2
        return self._add(stages.Patches((pixels,), Wire(name, pixels.format, length, True)))

    def matvec(
        self, name: str, matrix: np.ndarray, vector: Wire, format: Format | None = None
    ) -> Wire:
        length = vector.length // matrix.shape[1] * matrix.shape[0]
        output = Wire(name, format or self.format(name), length, True)
        weight_format = self._fit(f"{name}.weights", "weight", matrix)
        weights = weight_format.quantize(matrix)
        return self._add(stages.MatVec((vector,), output, weights, weight_format))

    def shrink(self, name: str, theta: np.ndarray, *operands: Wire) -> Wire:
        fraction = max(wire.format.fraction for wire in operands)
        integers = Format(32, fraction, signed=False).quantize(theta)
        output = Wire(name, self.format(name), len(theta), True)
        return self._add(stages.Shrink(operands, output, integers))

    def overlap_add(self, name: str, patches: Wire, format: Format, average: bool = False) -> Wire:
        return self._add(stages.OverlapAdd((patches,), Wire(name, format), average))

    def lookup(
        self, name: str, function: Callable[[np.ndarray], np.ndarray], address: Wire, format: Format
    ) -> Wire:
        points = address.format.real(np.arange(address.format.low, address.format.high + 1))
        output = replace(address, name=name, format=format)
        return self._add(stages.Lookup((address,), output, format.quantize(function(points))))

    def transpose(self, name: str, wire: Wire, shape: tuple[int, ...], *axes: int) -> Wire:
        return self._add(stages.Transpose((wire,), replace(wire, name=name), shape, axes))

    def multiply(self, name: str, left: Wire, right: Wire, format: Format) -> Wire:
        return self._add(stages.Multiply((left, right), replace(left, name=name, format=format)))

    def gradient(self, output: Wire, counts: Wire, groups: np.ndarray, t: Wire | float) -> Wire:
        """Tables for counts of the repeating ``groups``, at a signal or at a constant ``t``."""
        terms = self.network.terms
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
