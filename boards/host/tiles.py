"""Pictures of any size, from a core that is built for one."""

from dataclasses import dataclass

import numpy as np

from ...model.network.network import Architecture
from ...model.support.errors import JotnetError


@dataclass(frozen=True)
class Axis:
    """Along one side: the picture's pixel under each place, and each tile's start and kept part."""

    sources: np.ndarray
    tiles: list[tuple[int, slice]]

    @classmethod
    def of(cls, pixels: int, frame: int, network: Architecture) -> "Axis":
        """Tiles lie on the grid of patches, and overlap by the network's halo."""
        stride, halo = network.stride, network.halo
        length = frame + max(-(-(pixels - frame) // stride), 0) * stride
        # The last patches of a frame reflect back, by less than a patch.
        after = halo + (stride + network.patch if frame % stride else 0)
        step = (frame - halo - after) // stride * stride
        if length > frame and step <= 0:
            raise JotnetError(
                f"the board's frames are {frame} pixels across, too few to tile {pixels}; "
                "build it with a larger `width=` and `height=`"
            )
        starts = [*range(0, length - frame, max(step, 1)), length - frame]
        edges = [0, *(start + halo for start in starts[1:]), length]
        sources = np.pad(np.arange(pixels), (0, length - pixels), mode="symmetric")
        return cls(sources, [(s, slice(edges[n], edges[n + 1])) for n, s in enumerate(starts)])


class Tiling:
    """The stitched picture is exactly the fixed engine's, of the capture as it is padded."""

    def __init__(
        self, size: tuple[int, ...], frame: tuple[int, int], network: Architecture
    ) -> None:
        self.size, self.frame = size, frame
        self.down, self.across = (Axis.of(size[n], frame[n], network) for n in (0, 1))
        self.padded = len(self.down.sources), len(self.across.sources)
        self._tiles = [(y, x) for y in self.down.tiles for x in self.across.tiles]

    def __len__(self) -> int:
        return len(self._tiles)

    def cut(self, counts: np.ndarray) -> list[np.ndarray]:
        if self.padded != self.size:
            counts = counts[np.ix_(self.down.sources, self.across.sources)]
        height, width = self.frame
        return [counts[y : y + height, x : x + width] for (y, _), (x, _) in self._tiles]

    def join(self, pictures: np.ndarray) -> np.ndarray:
        whole = np.zeros(self.padded, pictures.dtype)
        for picture, ((y, rows), (x, columns)) in zip(pictures, self._tiles, strict=True):
            kept = np.s_[rows.start - y : rows.stop - y, columns.start - x : columns.stop - x]
            whole[rows, columns] = picture[kept]
        return whole[: self.size[0], : self.size[1]]
