"""How many bits each kind of number gets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ..network.network import Network
from ..support.arguments import check_fields
from ..support.errors import require_whole

_BOUNDS = {
    "signal": (4, 18),  # an ECP5 multiplier takes 18 bits
    "weight": (2, 18),
    "output": (4, 32),
    "rho_address": (4, 14),
    "gradient_address": (1, 12),
    "feature": (4, 17),  # unsigned, so a multiplier takes one bit less
}
_NARROW_OCTAVES = 12  # rates that span more need wider signals than 12 bits


def check_width(name: str, kind: str, bits: int) -> None:
    """Refuse a width outside the bounds of its kind."""
    require_whole(f"the {name} width", bits, *_BOUNDS[kind])


@dataclass(frozen=True)
class Widths:
    """Bits of signals, weights, output pixels and table addresses. ``None`` lets jotnet choose.

    ``feature`` is for the signals that steer the pyramid form's shrinkage.
    ``named`` sets single signals and matrices, as in ``{"layer1.g": 8, "output.D.weights": 6}``.
    """

    signal: int | None = None
    weight: int | None = None
    output: int | None = None
    rho_address: int | None = None
    gradient_address: int | None = None
    named: Mapping[str, int] = field(default_factory=dict, hash=False)
    feature: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_fields(self)
        for name, bits in self.given().items():
            check_width(name.replace("_", " "), name, bits)

    def given(self) -> dict[str, int]:
        """Give the kinds of width that are set."""
        widths = {name: getattr(self, name) for name in _BOUNDS}
        return {name: bits for name, bits in widths.items() if bits is not None}

    def setting(self, name: str, bits: int) -> "Widths":
        """Make a copy in which one kind of width, or one named signal or matrix, is set."""
        if name in _BOUNDS:
            return Widths(**self.given() | {name: bits}, named=self.named)
        return replace(self, named={**self.named, name: bits})

    def completed(self, network: Network) -> dict[str, int]:
        """Give these widths, with the rest chosen to suit the network."""
        return _default_widths(network).given() | self.given()


def _default_widths(network: Network) -> Widths:
    own = network.architecture.definition.widths
    if own:
        return Widths(**own)  # type: ignore[arg-type]
    octaves = math.ceil(math.log2(network.clamp.brightest.max() / network.clamp.darkest.min()))
    if octaves <= _NARROW_OCTAVES:
        return Widths(signal=12, weight=10, output=12, rho_address=11, gradient_address=8)
    output = min(octaves + 2, 32)
    return Widths(signal=16, weight=14, output=output, rho_address=12, gradient_address=6)
