"""What a build will take and give, in seconds and without the tools."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Any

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


@dataclass(frozen=True)
class PartEstimate:
    """A stage with the delay line that its output feeds, or a part of the board around the core."""

    name: str
    multipliers: int
    block_rams: int
    cycles_per_pixel: float | None = None
    latency_cycles: int | None = None


@dataclass(frozen=True)
class Estimate:
    """``obstacles`` says why it does not fit. The parts are then those of the fastest core."""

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

    @property
    def fits(self) -> bool:
        return not self.obstacles


@checked
def estimate(target: Target) -> Estimate:
    """Multipliers and block RAMs are counted in the elaborated design. Logic is not counted."""
    return design_and_estimate(target)[1]


def design_and_estimate(target: Target) -> tuple[Design, Estimate]:
    """The design, with as much of a demo as there is room for, and its estimate."""
    board, obstacles = find_board(target.board), []
    try:
        design = target.design()
    except TooSlow as error:
        design, obstacles = target.design(fastest=True), [str(error)]
    blocks = _blocks(board, design)

    def excess() -> int:
        return sum(counts["block_rams"] for counts in blocks.values()) - board.block_rams

    if excess() > 0 and _DEMO in blocks:
        design = replace(design, demo_blocks=blocks[_DEMO]["block_rams"] - excess())
        blocks = _blocks(board, design)
    if excess() > 0 and board.logic_bits:
        system, platform = board.system(design), PLATFORMS[board.family]
        if sparsest := sparsest_block(system, platform, excess(), board.logic_bits):
            blocks = _blocks(board, design := replace(design, sparsest_block=sparsest))
            design = design if target.clock_mhz else _unhurried(board, design, target.rate)

    plan, total = design.plan, sum(blocks.values(), Counter[str]())
    if total["block_rams"] > board.block_rams:
        summing = ". Summing bit-planes takes a whole frame of counts, which `planes=False` saves"
        summing *= bool(plan.startup_cycles or design.shutter)
        obstacles.append(
            f"{design.model.name} needs {total['block_rams']} block RAMs at {plan.frame.width}x"
            f"{plan.frame.height}, and {target.board} has {board.block_rams}. Line buffers grow "
            "with the width, so try a narrower frame"
            + summing
            * bool(plan.startup_cycles or design.shutter)
        )
    return design, Estimate(
        _parts(plan, blocks),
        total["multipliers"],
        total["block_rams"],
        plan.cycles_per_frame / plan.frame.pixels,
        _cycles(plan, plan.ready_at[plan.datapath.output.name]) + plan.startup_cycles,
        max(plan.stages, key=lambda name: plan.stages[name].cycles),
        design.clock_mhz,
        design.clock_mhz * 1e6 / plan.cycles_per_frame,
        board.system.link_rates(design),
        obstacles,
    )


def _unhurried(board: Board, design: Design, fps: float) -> Design:
    """A full chip has long wires, so it gets no faster a clock than its core needs."""
    needed = design.plan.cycles_per_frame * fps * _CLOCK_MARGIN / 1e6
    mhz = PllSetting.at_least(board.family, board.crystal_mhz, max(needed, 0.8 * design.clock_mhz))
    return replace(design, clock_mhz=min(mhz, design.clock_mhz))


def require_fit(target: Target) -> tuple[Design, Estimate]:
    """Like ``design_and_estimate``, but a design that does not fit is an error."""
    design, estimate = design_and_estimate(target)
    if not estimate.fits:
        raise JotnetError("; ".join(estimate.obstacles))
    return design, estimate


def stage_in(plan: Plan, path: list[str] | tuple[str, ...]) -> str:
    """The stage that a path of submodules leads into, or ``LINKS``."""
    names = {name.replace(".", "_"): name for name in (*plan.stages, plan.datapath.source.name)}
    inner = path[path.index("stages") + 1 :] if "stages" in path else ()
    return names.get(inner[0].split("__")[0], LINKS) if inner else LINKS


def multiplier_use(plan: Plan, cycles_per_frame: float) -> float:
    """The share of cycles in which the matvecs' multipliers work on a patch of the picture."""
    matvecs = [plan.stages[s.name] for s in plan.datapath.stages if isinstance(s, MatVec)]
    products = sum(folding.multipliers * folding.cycles for folding in matvecs)
    return products / (sum(folding.multipliers for folding in matvecs) * cycles_per_frame)


def _blocks(board: Board, design: Design) -> dict[str, Counter[str]]:
    blocks: dict[str, Counter[str]] = defaultdict(Counter)
    platform = design.fitted(PLATFORMS[board.family])
    for path, kind, count in blocks_by_part(board.system(design), platform):
        blocks[_DEMO if "demo" in path else stage_in(design.plan, path)][kind] += count
    return blocks


def _parts(plan: Plan, blocks: dict[str, Counter[str]]) -> list[PartEstimate]:
    def part(name: str, *timing: Any) -> PartEstimate:
        counts = blocks.get(name, Counter())
        return PartEstimate(name, counts["multipliers"], counts["block_rams"], *timing)

    parts = [part(plan.datapath.source.name)]
    for stage in plan.datapath.stages:
        folding, rows = plan.stages[stage.name], plan.ready_at[stage.name] - plan.starts_at(stage)
        cycles = (folding.cycles + folding.startup_cycles) / plan.frame.pixels
        parts.append(part(stage.name, cycles, _cycles(plan, rows) + folding.startup_cycles))
    return parts + [part(name) for name in (LINKS, _DEMO) if name in blocks]


def _cycles(plan: Plan, rows: float) -> int:
    return math.ceil(rows * plan.row_cycles)
