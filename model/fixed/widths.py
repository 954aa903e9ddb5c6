"""How many bits each kind of number gets."""

import math
from dataclasses import dataclass, fields, replace

from ..network import Network
from ..support.errors import require_whole

_BOUNDS = {
    "signal": (4, 18),  # an ECP5 multiplier takes 18 bits
    "weight": (2, 18),
    "output": (4, 32),
    "rho_address": (4, 14),
    "gradient_address": (1, 12),
}


@dataclass(frozen=True)
class Widths:
    """Bits of signals, weights, output pixels and table addresses. ``None`` lets jotnet choose."""

    signal: int | None = None
    weight: int | None = None
    output: int | None = None
    rho_address: int | None = None
    gradient_address: int | None = None

    def __post_init__(self) -> None:
        for name, bits in self.given().items():
            require_whole(f"the {name.replace('_', ' ')} width", bits, *_BOUNDS[name])

    def given(self) -> dict[str, int]:
        """The widths that are set."""
        named = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: bits for name, bits in named.items() if bits is not None}

    def completed(self, network: Network) -> dict[str, int]:
        """These widths, with the rest chosen to suit the network's range of rates."""
        octaves = math.ceil(math.log2(network.clamp.brightest.max() / network.clamp.darkest.min()))
        suited = Widths(12, 10, 12, 11, 8)
        if octaves > 12:
            suited = Widths(16, 14, min(octaves + 2, 32), 12, 6)
        return replace(suited, **self.given()).given()
