"""Judging a routed design's clocks."""

import math
from collections import Counter

from ..hw.planning import Plan
from ..model.support.errors import JotnetError
from .estimation import LINKS, stage_in
from .toolchain import Routed, RoutedClock


def by_domain(routed: Routed, wanted_mhz: dict[str, float]) -> dict[str, RoutedClock]:
    """Each domain's clock. One that nextpnr did not time, or timed at another rate, is an error."""
    others = [domain for domain in wanted_mhz if domain != "sync"]
    clocks = {}
    for net, clock in routed.clocks.items():
        domain = next((name for name in others if name in net), "sync")
        if domain in clocks:
            raise JotnetError(f"nextpnr timed a clock that the design does not know: {net}")
        clocks[domain] = clock
    for domain, mhz in wanted_mhz.items():
        timed = clocks[domain].constraint_mhz if domain in clocks else 0
        if not math.isclose(timed, mhz, rel_tol=1e-3):
            raise JotnetError(f"nextpnr timed the {domain} clock at {timed:g} MHz, not at {mhz:g}")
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
