"""A frame's size as gateware sees it: numbers, or registers if it is set at run time."""

from dataclasses import dataclass, field, fields
from typing import Any

from amaranth import Module

from ...model.fixed.wires import Frame, FrameWire, Wire
from .lengths import Length, Setting, ceil_div, product, settled


@dataclass(frozen=True, eq=False)
class Size:
    """Holds the pixels along each side and in all, and the same of the patches."""

    height: Length
    width: Length
    line_beats: Length
    beats: Length
    rows: Length
    columns: Length
    patches: Length

    @classmethod
    def make(cls, m: Module, frame: Frame, height: Length, width: Length) -> "Size":
        """Work out the size of a frame like this one. Settings get their registers in ``m``."""
        grid = frame.grid
        line_beats = ceil_div(width, frame.pixels_per_beat)
        rows = settled(m, ceil_div(height + grid.margin, grid.stride), "rows")
        columns = settled(m, ceil_div(width + grid.margin, grid.stride), "columns")
        beats = product(m, line_beats, height, "beats")
        patches = product(m, columns, rows, "patches")
        return cls(height, width, line_beats, beats, rows, columns, patches)

    @classmethod
    def of(cls, frame: Frame, scale: int | None = None) -> "Size":
        """Give the size of a frame, at its own scale or at a coarser one."""
        scale = frame.scale if scale is None else scale
        if isinstance(frame, VariableFrame):
            return frame.sizes[scale]
        frame = frame.at(scale)
        rows = frame.grid.count(frame.height)
        columns = frame.grid.count(frame.width)
        beats = frame.height * frame.line_beats
        return cls(
            frame.height, frame.width, frame.line_beats, beats, rows, columns, rows * columns
        )


@dataclass(frozen=True)
class VariableFrame(Frame):
    """A frame at its largest, with its present ``sizes`` at each scale."""

    sizes: Any = field(default=(), kw_only=True)

    @classmethod
    def make(
        cls, m: Module, frame: Frame, height: Setting, width: Setting, scales: int = 0
    ) -> "VariableFrame":
        """Give a frame the sizes that follow from two settings, with their registers in ``m``."""
        sizes = []
        for scale in range(scales + 1):
            coarse_height = settled(m, ceil_div(height, 2**scale), f"height{scale}")
            coarse_width = settled(m, ceil_div(width, 2**scale), f"width{scale}")
            sizes.append(Size.make(m, frame, coarse_height, coarse_width))
        largest = {one.name: getattr(frame, one.name) for one in fields(Frame)}
        return cls(**largest, sizes=tuple(sizes))


def grid_of(frame: Frame, wire: Wire) -> tuple[Length, Length]:
    """Give the rows and the columns of a signal, whose places are pixels or patches."""
    size = Size.of(frame, wire.scale)
    return (size.rows, size.columns) if wire.per_patch else (size.height, size.width)


def places_of(frame: Frame, wire: Wire) -> Length:
    """Count the patches, or the beats of pixels, in a frame of a signal."""
    if isinstance(wire, FrameWire):
        return 1
    size = Size.of(frame, wire.scale)
    return size.patches if wire.per_patch else size.beats
