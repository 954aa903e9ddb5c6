"""What a build will take and give, in seconds and without the tools."""

import math
from collections import Counter
from dataclasses import dataclass, replace

from ..hw.planning import Plan, TooSlow
from ..hw.resources import RESOURCES
from ..model.fixed.stages import MatVec
from ..model.support.arguments import checked
from ..model.support.errors import JotnetError
from .design import Design
from .fitting import DEMO, LINKS, Fit, fit_to_chip
from .target import Target

_LOGIC_ERROR = 1.25  # only beyond this share of a chip is an estimate of logic sure not to fit


@dataclass(frozen=True)
class PartEstimate:
    """Estimates a stage with the delay line that it feeds, or a part around the core."""

    name: str
    multipliers: int
    block_rams: int
    cycles_per_pixel: float | None = None
    latency_cycles: int | None = None
    logic_multipliers: int = 0
    luts: int = 0
    flip_flops: int = 0


@dataclass(frozen=True)
class Estimate:
    """Says what a build will take and give.

    ``obstacles`` says why it does not fit. If the rate is out of reach, the parts are those of the
    fastest core. ``multipliers`` are the chip's own, and ``logic_multipliers`` are made of LUTs.
    ``luts`` and ``flip_flops`` are within about a quarter. A ``compact`` core has no output FIFOs,
    and may keep ``sdram_delay_lines`` outside the chip.
    """

    parts: list[PartEstimate]
    multipliers: int
    block_rams: int
    cycles_per_pixel: float
    latency_cycles: int
    bottleneck: str
    clock_mhz: float
    frames_per_second: float
    link_frames_per_second: dict[str, float]
    obstacles: list[str]
    logic_multipliers: int = 0
    luts: int = 0
    flip_flops: int = 0
    compact: bool = False
    sdram_delay_lines: int = 0

    @property
    def fits(self) -> bool:
        return not self.obstacles


@checked
def estimate(target: Target) -> Estimate:
    """Count the multipliers and block RAMs in the elaborated design, and estimate its logic."""
    return design_and_estimate(target)[1]


def design_and_estimate(target: Target) -> tuple[Design, Estimate]:
    """Make the design, as small as it has to be for the chip, and its estimate."""
    obstacles = []
    try:
        design = target.design()
    except TooSlow as error:
        design = target.design(fastest=True)
        obstacles.append(str(error))
    fit = fit_to_chip(target, design)
    if fit.excess_blocks > 0:
        obstacles.append(_too_many_block_rams(fit))
    for resource in ("luts", "flip_flops"):
        if fit.share(resource) > _LOGIC_ERROR:
            obstacles.append(_too_much_logic(fit, resource))

    design = fit.design
    plan = design.plan
    output_rows = plan.ready_at[plan.datapath.output.name]
    return design, Estimate(
        parts=_parts(plan, fit.by_part),
        multipliers=fit.total["multipliers"],
        block_rams=fit.total["block_rams"],
        cycles_per_pixel=plan.cycles_per_frame / plan.frame.pixels,
        latency_cycles=_cycles(plan, output_rows) + plan.startup_cycles,
        bottleneck=max(plan.stages, key=lambda name: plan.stages[name].cycles),
        clock_mhz=design.clock_mhz,
        frames_per_second=design.clock_mhz * 1e6 / plan.cycles_per_frame,
        link_frames_per_second=fit.board.system.link_rates(design),
        obstacles=obstacles,
        logic_multipliers=plan.logic_multipliers,
        luts=fit.total["luts"],
        flip_flops=fit.total["flip_flops"],
        compact=plan.compact,
        sdram_delay_lines=len(design.plan.external_delays),
    )


def _too_many_block_rams(fit: Fit) -> str:
    design = fit.design
    frame = design.plan.frame
    message = (
        f"{design.model.name} needs {fit.total['block_rams']} block RAMs at "
        f"{frame.width}x{frame.height}, and {fit.board.name} has {fit.board.part.block_rams}. "
        "Line buffers grow with the width, so try a narrower frame"
    )
    if design.model.architecture.scales:
        message += ". Many lines of counts wait, and a lower `most_planes=` makes them narrower"
    if design.sums_planes:
        message += ". Summing bit-planes takes a whole frame of counts, which `planes=False` saves"
    return message


def _too_much_logic(fit: Fit, resource: str) -> str:
    needed = round(fit.total[resource], -2)
    available = getattr(fit.board.part, resource)
    return (
        f"{fit.design.model.name} needs about {needed:,} {RESOURCES[resource]}, and "
        f"{fit.board.name} has {available:,}. Try a smaller model or a lower `fps=`"
    )


def require_fit(target: Target) -> tuple[Design, Estimate]:
    """Do as ``design_and_estimate`` does, but a design that does not fit is an error."""
    design, estimate = design_and_estimate(target)
    if not estimate.fits:
        raise JotnetError("; ".join(estimate.obstacles))
    return design, estimate


def multiplier_use(plan: Plan, cycles_per_frame: float) -> float:
    """The share of cycles in which the matvecs' multipliers work on a patch of the picture."""
    matvecs = [
        plan.stages[stage.name] for stage in plan.datapath.stages if isinstance(stage, MatVec)
    ]
    products = sum(folding.multipliers * folding.cycles for folding in matvecs)
    multipliers = sum(folding.multipliers for folding in matvecs)
    if not multipliers:
        return 0.0
    return products / (multipliers * cycles_per_frame)


def _parts(plan: Plan, by_part: dict[str, Counter[str]]) -> list[PartEstimate]:
    def part(name: str, cycles: float | None = None, latency: int | None = None) -> PartEstimate:
        counts = by_part.get(name, Counter())
        resources = {resource: counts[resource] for resource in RESOURCES}
        return PartEstimate(name, cycles_per_pixel=cycles, latency_cycles=latency, **resources)

    parts = [part(plan.datapath.source.name)]
    for stage in plan.datapath.stages:
        folding = plan.stages[stage.name]
        cycles_per_pixel = (folding.cycles + folding.startup_cycles) / plan.frame.pixels
        rows = plan.ready_at[stage.name] - plan.starts_at(stage)
        latency = _cycles(plan, rows) + folding.startup_cycles
        estimated = part(stage.name, cycles_per_pixel, latency)
        parts.append(replace(estimated, logic_multipliers=folding.logic_multipliers))
    for name in (LINKS, DEMO):
        if name in by_part:
            parts.append(part(name))
    return parts


def _cycles(plan: Plan, rows: float) -> int:
    return math.ceil(rows * plan.row_cycles)
