"""What a user says of a capture where its files cannot tell."""

from dataclasses import dataclass

from ...model.physics.stabilization import MOST_PLANES
from ...model.support.arguments import check_fields
from ...model.support.errors import JotnetError, require_choice, require_whole
from .axes import checked_axes
from .cameras import CAMERAS

FORMATS = ("spad512", "spad512-16bit", "spc-imager", "swissspad2-half", "swissspad2-full", "packed")
BIT_ORDERS = ("msb", "lsb")
LONGEST_SIDE = 10**6
"""No sensor comes near this, so a longer side is a mistake."""

_HIGHEST_FULL_SCALE = 2**16 - 1
_FORMATS_OF_SUMS = ("spad512", "spad512-16bit")
_FORMATS_OF_ANY_SIZE = (*_FORMATS_OF_SUMS, "spc-imager", "packed")


@dataclass(frozen=True)
class Layout:
    """``format`` names a raw or packed layout, and ``frame_size`` is its (height, width) in jots.

    ``dataset`` picks one of a file's arrays, and ``channel`` one of its colours. Each stored
    image is the sum of ``summed`` planes or, with only ``counts``, of all the planes of a frame.
    ``full_scale`` is the value that stands for a one in each of them.

    ``axes`` is an array's stored order, such as ``HWT``, of time, height, width and channels.
    ``camera`` takes that camera's dead margins off, and puts its pixels in their places.

    Where a recording holds several views, ``position``, ``gate`` and ``channel`` choose one, each
    counted from 0. ``bit_order`` says whether packed bytes have their ``msb`` or ``lsb`` first, and
    ``header`` is the number of bytes before a raw file's first image.
    """

    format: str | None = None
    frame_size: tuple[int, int] | None = None
    dataset: str | None = None
    channel: int | None = None
    counts: bool = False
    full_scale: int | None = None
    summed: int | None = None
    axes: str | None = None
    camera: str | None = None
    position: int | None = None
    gate: int | None = None
    bit_order: str | None = None
    header: int | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        if self.format is not None:
            require_choice("the format", self.format, FORMATS)
        if self.frame_size is not None and self.format not in _FORMATS_OF_ANY_SIZE:
            raise JotnetError(
                "`frame_size=` goes only with `format='packed'`, or a SPAD512's or SPC Imager's"
            )
        for side in self.frame_size or ():
            require_whole("a side of the plane", side, 1, LONGEST_SIDE)
        if self.summed is not None:
            require_whole("summed", self.summed, 1, MOST_PLANES)
        if self.axes is not None:
            object.__setattr__(self, "axes", checked_axes(self.axes))  # the class is frozen
        if self.camera is not None:
            require_choice("the camera", self.camera, CAMERAS)
        if self.bit_order is not None:
            require_choice("the bit order", self.bit_order, BIT_ORDERS)
        for name in ("position", "gate", "header"):
            if getattr(self, name) is not None:
                require_whole(f"the {name}", getattr(self, name), 0, 2**62)
        self._check_sums()

    def _check_sums(self) -> None:
        if self.format == "spad512" and self.counts and not self.summed:
            raise JotnetError(
                "`format='spad512'` needs `summed=N`, not `counts=True`, to read sums"
            )
        if self.format == "spad512-16bit" and not self.summed:
            raise JotnetError("`format='spad512-16bit'` holds sums, so it needs `summed=N`")
        if holds_sums(self) and self.format not in (None, *_FORMATS_OF_SUMS):
            setting = "`summed=`" if self.summed else "`counts=True`"
            raise JotnetError(
                f"`format={self.format!r}` holds single bits, so {setting} cannot apply"
            )
        if self.full_scale is not None:
            require_whole("the full scale", self.full_scale, 1, _HIGHEST_FULL_SCALE)
            if not holds_sums(self):
                raise JotnetError("`full_scale=` goes only with `counts=True` or `summed=`")


def holds_sums(layout: Layout) -> bool:
    """Tell whether each stored image is a sum of planes."""
    return bool(layout.counts or layout.summed)
