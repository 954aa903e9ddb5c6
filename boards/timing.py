"""Judging a routed design's clocks."""

import math
from collections import Counter

from ..hw.planning import Plan
from ..model.support.errors import JotnetError
from .fitting import LINKS, stage_in
from .toolchain import Routed, RoutedClock

_SAME_RATE = 1e-3  # nextpnr rounds a clock's period


def by_domain(routed: Routed, wanted_mhz: dict[str, float]) -> dict[str, RoutedClock]:
    """Find each domain's clock. One that nextpnr did not time at its rate is an error."""
    unmatched = dict(routed.clocks)
    clocks = {}
    # The core's clock goes by any of several names, so it comes last and takes the net left over.
    for domain in sorted(wanted_mhz, key=lambda name: name == "sync"):
        net = _find_net(unmatched, domain, wanted_mhz[domain])
        clocks[domain] = unmatched.pop(net)
    if unmatched:
        nets = ", ".join(unmatched)
        raise JotnetError(f"nextpnr timed a clock that the design does not know: {nets}")
    return {domain: clocks[domain] for domain in wanted_mhz}


def _find_net(clocks: dict[str, RoutedClock], domain: str, mhz: float) -> str:
    """Find a net that was timed at ``mhz``. Among several, one named after the domain wins."""
    at_rate = [
        net
        for net, clock in clocks.items()
        if math.isclose(clock.constraint_mhz, mhz, rel_tol=_SAME_RATE)
    ]
    if not at_rate:
        timed = ", ".join(f"{clock.constraint_mhz:g}" for clock in clocks.values()) or "no"
        raise JotnetError(f"nextpnr timed {timed} MHz, not the {domain} clock's {mhz:g}")
    named = [net for net in at_rate if net.endswith(f"{domain}_clk")]
    return named[0] if named else at_rate[0]


def describe_miss(clocks: dict[str, RoutedClock], plan: Plan) -> str | None:
    """Say where the worst clock falls short, if one does."""
    domain = min(clocks, key=lambda name: clocks[name].fmax_mhz / clocks[name].constraint_mhz)
    clock = clocks[domain]
    if clock.fmax_mhz >= clock.constraint_mhz:
        return None
    cells = clock.slowest_path
    cells_by_stage = Counter(stage_in(plan, cell.split(".")) for cell in cells)
    stage, _ = cells_by_stage.most_common(1)[0]
    place = f"the {LINKS}" if stage == LINKS else f"stage {stage}"
    return (
        f"the {domain} clock reaches {clock.fmax_mhz:.1f} MHz, not {clock.constraint_mhz:g}. Its "
        f"slowest path is in {place}, from {cells[0]} to {cells[-1]}"
    )
