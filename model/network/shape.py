"""The sizes that every form of the network has."""

from dataclasses import dataclass, field

from ..support.arrays import Array
from .patches import Grid

Weights = dict[str, Array]
WeightShapes = dict[str, tuple[int, ...]]

PYRAMID_SIZES = (
    "scales",
    "reduction",
    "features",
    "separable",
    "coarse_atoms",
    "coarse_features",
    "coarse_layers",
)
"""Only a form that has scales sets these fields of a ``Shape``."""
COLOUR_SIZES = ("chroma_atoms", "coarse_chroma_atoms", "white")
"""Only the colour form sets these."""


@dataclass(frozen=True)
class Shape:
    """A network's patches, the length of a patch's code, and its number of unrolled layers.

    The other sizes are for a form that has scales. It has so many coarser ``scales``, each smaller
    than the last by the ``reduction``. Its finest scale has the ``atoms``, the ``features`` and any
    layers, and its dictionaries may be ``separable``. A size of 0 takes the form's default.

    In colour, the atoms are the luma's, and each chroma channel has its ``chroma_atoms``.
    ``white`` says that the weights are for a filter that has white pixels.
    """

    patch: int = 4
    stride: int = 2
    atoms: int = 8
    layers: int = 1
    scales: int = field(default=0, kw_only=True)
    reduction: int = field(default=0, kw_only=True)
    features: int = field(default=0, kw_only=True)
    separable: bool = field(default=False, kw_only=True)
    coarse_atoms: int = field(default=0, kw_only=True)
    coarse_features: int = field(default=0, kw_only=True)
    coarse_layers: int = field(default=0, kw_only=True)
    chroma_atoms: int = field(default=0, kw_only=True)
    coarse_chroma_atoms: int = field(default=0, kw_only=True)
    white: bool = field(default=False, kw_only=True)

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
