"""What a build will take and give, in seconds and without the tools."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..hw.planning import Plan, TooSlow
from ..hw.resources import blocks_by_part, sparsest_block
from ..hw.vendor.platforms import PLATFORMS
from ..model.fixed.stages import MatVec
from ..model.support.arguments import checked
from ..model.support.errors import JotnetError
from .catalog import Board, find_board
from .design import Design
from .target import Target
from .tops.pll import PllSetting

LINKS = "links"
_DEMO = "demo capture"
_CLOCK_MARGIN = 1.07  # for cycles beyond the plan's, and for a free-running sensor
_LEAST_CLOCK_SHARE = 0.8  # a full chip's clock is lowered no further, since the links use it too

Blocks = dict[str, Counter[str]]
"""For each part of a design, this counts its ``multipliers`` and its ``block_rams``."""


@dataclass(frozen=True)
class PartEstimate:
    """Estimates a stage with the delay line that it feeds, or a part around the core."""

    name: str
    multipliers: int
    block_rams: int
    cycles_per_pixel: float | None = None
    latency_cycles: int | None = None
    logic_multipliers: int = 0


@dataclass(frozen=True)
class Estimate:
    """Says what a build will take and give.

    ``obstacles`` says why it does not fit. If the rate is out of reach, the parts are those of the
    fastest core. ``multipliers`` are the chip's own, and ``logic_multipliers`` are made of LUTs.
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

    @property
    def fits(self) -> bool:
        return not self.obstacles


@checked
def estimate(target: Target) -> Estimate:
    """Count the multipliers and block RAMs in the elaborated design. Logic is not counted."""
    return design_and_estimate(target)[1]


def design_and_estimate(target: Target) -> tuple[Design, Estimate]:
    """Make the design, with as much of a demo as there is room for, and its estimate."""
    board = find_board(target.board)
    obstacles = []
    try:
        design = target.design()
    except TooSlow as error:
        design = target.design(fastest=True)
        obstacles.append(str(error))
    design, blocks = _save_block_rams(target, board, design)
    block_rams = _total(blocks, "block_rams")
    if block_rams > board.block_rams:
        obstacles.append(_too_many_block_rams(target, board, design, block_rams))

    plan = design.plan
    output_rows = plan.ready_at[plan.datapath.output.name]
    return design, Estimate(
        parts=_parts(plan, blocks),
        multipliers=_total(blocks, "multipliers"),
        block_rams=block_rams,
        cycles_per_pixel=plan.cycles_per_frame / plan.frame.pixels,
        latency_cycles=_cycles(plan, output_rows) + plan.startup_cycles,
        bottleneck=max(plan.stages, key=lambda name: plan.stages[name].cycles),
        clock_mhz=design.clock_mhz,
        frames_per_second=design.clock_mhz * 1e6 / plan.cycles_per_frame,
        link_frames_per_second=board.system.link_rates(design),
        obstacles=obstacles,
        logic_multipliers=plan.logic_multipliers,
    )


def _save_block_rams(target: Target, board: Board, design: Design) -> tuple[Design, Blocks]:
    """Where block RAMs are short, first shrink the demo, and then move memories into logic."""
    blocks = _blocks(board, design)
    excess = _total(blocks, "block_rams") - board.block_rams
    if excess > 0 and _DEMO in blocks:
        design = replace(design, demo_blocks=blocks[_DEMO]["block_rams"] - excess)
        blocks = _blocks(board, design)
        excess = _total(blocks, "block_rams") - board.block_rams
    if excess > 0 and board.logic_bits:
        platform = PLATFORMS[board.family]
        sparsest = sparsest_block(board.system(design), platform, excess, board.logic_bits)
        if sparsest:
            design = replace(design, sparsest_block=sparsest)
            blocks = _blocks(board, design)
            if not target.clock_mhz:
                design = _with_slower_clock(board, design, target.rate)
    return design, blocks


def _with_slower_clock(board: Board, design: Design, fps: float) -> Design:
    """A full chip has long wires, so it gets no faster a clock than its core needs."""
    needed_mhz = design.plan.cycles_per_frame * fps * _CLOCK_MARGIN / 1e6
    least_mhz = max(needed_mhz, _LEAST_CLOCK_SHARE * design.clock_mhz)
    mhz = PllSetting.at_least(board.family, board.crystal_mhz, least_mhz)
    return replace(design, clock_mhz=min(mhz, design.clock_mhz))


def _too_many_block_rams(target: Target, board: Board, design: Design, needed: int) -> str:
    frame = design.plan.frame
    message = (
        f"{design.model.name} needs {needed} block RAMs at {frame.width}x{frame.height}, and "
        f"{target.board} has {board.block_rams}. Line buffers grow with the width, so try a "
        "narrower frame"
    )
    if design.model.architecture.scales:
        message += ". Many lines of counts wait, and a lower `most_planes=` makes them narrower"
    if design.sums_planes:
        message += ". Summing bit-planes takes a whole frame of counts, which `planes=False` saves"
    return message


def require_fit(target: Target) -> tuple[Design, Estimate]:
    """Do as ``design_and_estimate`` does, but a design that does not fit is an error."""
    design, estimate = design_and_estimate(target)
    if not estimate.fits:
        raise JotnetError("; ".join(estimate.obstacles))
    return design, estimate


def stage_in(plan: Plan, path: Sequence[str]) -> str:
    """Name the stage that a path of submodules leads into, or give ``LINKS`` if there is none."""
    if "stages" not in path[:-1]:
        return LINKS
    submodule = path[path.index("stages") + 1]
    owner, _, _ = submodule.partition("__")  # a stage's helpers carry its name before this
    stages = {name.replace(".", "_"): name for name in (*plan.stages, plan.datapath.source.name)}
    return stages.get(owner, LINKS)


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


def _blocks(board: Board, design: Design) -> Blocks:
    blocks: Blocks = defaultdict(Counter)
    platform = design.fitted(PLATFORMS[board.family])
    for path, kind, count in blocks_by_part(board.system(design), platform):
        part = _DEMO if "demo" in path else stage_in(design.plan, path)
        blocks[part][kind] += count
    return blocks


def _total(blocks: Blocks, kind: str) -> int:
    return sum(counts[kind] for counts in blocks.values())


def _parts(plan: Plan, blocks: Blocks) -> list[PartEstimate]:
    def part(name: str, cycles: float | None = None, latency: int | None = None) -> PartEstimate:
        counts = blocks.get(name, Counter())
        return PartEstimate(name, counts["multipliers"], counts["block_rams"], cycles, latency)

    parts = [part(plan.datapath.source.name)]
    for stage in plan.datapath.stages:
        folding = plan.stages[stage.name]
        cycles_per_pixel = (folding.cycles + folding.startup_cycles) / plan.frame.pixels
        rows = plan.ready_at[stage.name] - plan.starts_at(stage)
        latency = _cycles(plan, rows) + folding.startup_cycles
        estimated = part(stage.name, cycles_per_pixel, latency)
        parts.append(replace(estimated, logic_multipliers=folding.logic_multipliers))
    for name in (LINKS, _DEMO):
        if name in blocks:
            parts.append(part(name))
    return parts


def _cycles(plan: Plan, rows: float) -> int:
    return math.ceil(rows * plan.row_cycles)
