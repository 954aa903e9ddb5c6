"""Pictures of any size, from a core that is built for one."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from ...model.network.network import Architecture
from ...model.support.errors import JotnetError


@dataclass(frozen=True)
class Span:
    """Along one side, a tile begins at ``start``, and gives the picture its ``kept`` part."""

    start: int
    kept: slice

    @property
    def kept_in_tile(self) -> slice:
        return slice(self.kept.start - self.start, self.kept.stop - self.start)


@dataclass(frozen=True)
class Axis:
    """Tiles one side of a picture. ``sources`` is the pixel under each place of the padded side."""

    sources: np.ndarray
    spans: list[Span]

    @classmethod
    def of(cls, pixels: int, frame: int, network: Architecture) -> "Axis":
        """Lay tiles on the grid of patches of every scale, so that they overlap by the halo."""
        spacing = network.cut_spacing
        halo = network.halo
        extra_cuts = max(math.ceil((pixels - frame) / spacing), 0)
        length = frame + extra_cuts * spacing
        far_margin = halo
        if frame % spacing:  # the last patches of a frame reflect back, by less than a patch
            coarsest_patch = network.patch * spacing // network.stride
            far_margin += spacing + coarsest_patch
        step = (frame - halo - far_margin) // spacing * spacing
        if length > frame and step <= 0:
            raise JotnetError(
                f"the board's frames are {frame} pixels across, too few to tile {pixels}: "
                f"tiles overlap by {halo + far_margin} for this model; "
                "build it with a larger `width=` and `height=`"
            )
        last_start = length - frame
        starts = [*range(0, last_start, max(step, 1)), last_start]
        edges = [0, *(start + halo for start in starts[1:]), length]
        spans = [Span(start, slice(edges[n], edges[n + 1])) for n, start in enumerate(starts)]
        # Reflecting about the last pixel keeps a Bayer filter in register.
        mirror: Literal["reflect", "symmetric"] = "reflect" if network.colour else "symmetric"
        sources = np.pad(np.arange(pixels), (0, length - pixels), mode=mirror)
        return cls(sources, spans)


class Tiling:
    """Cuts captures of one ``size`` into tiles of a board's ``frame``, and joins their pictures.

    The joined picture is exactly the fixed engine's, of the capture as it is padded.
    """

    def __init__(
        self, size: tuple[int, ...], frame: tuple[int, int], network: Architecture
    ) -> None:
        self.size = size
        self.frame = frame
        self.down = Axis.of(size[0], frame[0], network)
        self.across = Axis.of(size[1], frame[1], network)
        self.padded = (len(self.down.sources), len(self.across.sources))
        self._tiles = list(product(self.down.spans, self.across.spans))

    def __len__(self) -> int:
        return len(self._tiles)

    def cut(self, counts: np.ndarray) -> list[np.ndarray]:
        """Pad one frame's counts by mirroring, and return its tiles."""
        if self.padded != self.size:
            counts = counts[np.ix_(self.down.sources, self.across.sources)]
        height, width = self.frame
        return [
            counts[rows.start : rows.start + height, columns.start : columns.start + width]
            for rows, columns in self._tiles
        ]

    def join(self, pictures: np.ndarray) -> np.ndarray:
        """Make one picture of the tiles' pictures, which come in the order of ``cut``."""
        whole = np.zeros((*self.padded, *pictures.shape[3:]), pictures.dtype)
        for picture, (rows, columns) in zip(pictures, self._tiles, strict=True):
            whole[rows.kept, columns.kept] = picture[rows.kept_in_tile, columns.kept_in_tile]
        return whole[: self.size[0], : self.size[1]]
