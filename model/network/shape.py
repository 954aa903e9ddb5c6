"""The sizes that every form of the network has."""

from dataclasses import dataclass

from ..support.arrays import Array
from .patches import Grid

Weights = dict[str, Array]
WeightShapes = dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class Shape:
    """A network's patches, the length of a patch's code, and its number of unrolled layers."""

    patch: int = 4
    stride: int = 2
    atoms: int = 8
    layers: int = 1

    @property
    def grid(self) -> Grid:
        return Grid(self.patch, self.stride)

    @property
    def synthesis(self) -> tuple[int, int]:
        """A matrix of this shape turns a code into a patch."""
        return self.patch**2, self.atoms

    @property
    def analysis(self) -> tuple[int, int]:
        """A matrix of this shape turns a patch into a code."""
        return self.atoms, self.patch**2
