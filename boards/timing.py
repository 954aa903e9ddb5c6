"""Judging a routed design's clocks."""

import math
from collections import Counter

from ..hw.planning import Plan
from ..model.support.errors import JotnetError
from .estimation import LINKS, stage_in
from .toolchain import Routed, RoutedClock


def by_domain(routed: Routed, wanted_mhz: dict[str, float]) -> dict[str, RoutedClock]:
    """Each domain's clock. One that nextpnr did not time, or timed at another rate, is an error."""
    nets, clocks = dict(routed.clocks), {}
    # The core's clock goes by any of several names, so it takes the net that is left.
    for domain in sorted(wanted_mhz, key=lambda name: name == "sync"):
        mhz = wanted_mhz[domain]
        matches = [n for n, c in nets.items() if math.isclose(c.constraint_mhz, mhz, rel_tol=1e-3)]
        if not matches:
            timed = ", ".join(f"{clock.constraint_mhz:g}" for clock in nets.values()) or "no"
            raise JotnetError(f"nextpnr timed {timed} MHz, not the {domain} clock's {mhz:g}")
        clocks[domain] = nets.pop(max(matches, key=lambda net: net.endswith(f"{domain}_clk")))
    if nets:
        raise JotnetError(f"nextpnr timed a clock that the design does not know: {', '.join(nets)}")
    return {domain: clocks[domain] for domain in wanted_mhz}


def describe_miss(clocks: dict[str, RoutedClock], plan: Plan) -> str | None:
    """Where the worst clock falls short, if one does."""
    domain, clock = min(clocks.items(), key=lambda c: c[1].fmax_mhz / c[1].constraint_mhz)
    if clock.fmax_mhz >= clock.constraint_mhz:
        return None
    cells = clock.slowest_path
    stage = Counter(stage_in(plan, cell.split(".")) for cell in cells).most_common(1)[0][0]
    return (
        f"the {domain} clock reaches {clock.fmax_mhz:.1f} MHz, not {clock.constraint_mhz:g}. Its "
        f"slowest path is in {'the' if stage == LINKS else 'stage'} {stage}, from {cells[0]} to "
        f"{cells[-1]}"
    )
