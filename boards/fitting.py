"""Making a design smaller, step by step, until it fits its chip."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..hw.compaction import compacted
from ..hw.planning import Plan, TooSlow
from ..hw.resources import resources_by_part, sparsest_block
from ..hw.vendor.parts import ECP5
from ..hw.vendor.platforms import PLATFORMS
from .board import Board
from .camera import CameraSystem
from .design import Design
from .links import sdram_fifo
from .target import Target, board_of, design_for

LINKS = "links"
DEMO = "demo capture"
_CLOCK_MARGIN = 1.07  # for cycles beyond the plan's, and for a free-running sensor
_LEAST_CLOCK_SHARE = 0.8  # a full chip's clock is lowered no further, since the links use it too
_MOST_LUTS = 0.95  # of a chip's; a fuller one seldom routes
_MOST_FLIP_FLOPS = 0.85  # neighbours share an enable and a reset, so the placer cannot use them all

_COMPACT_MHZ = 60  # a compact core's stalls and unregistered block RAMs allow little more
_COMPACT_LOGIC_BITS_A_LUT = 1.5  # of memory that may go into logic, which is a fifth of the LUTs
_FLIP_FLOPS_BEFORE_SLICES = 2 / 3  # of the chip's, at the most; slices add about a tenth to them
_BLOCKS_WORTH_A_PORT = 3  # a shorter delay line takes less logic than its way to the SDRAM would
_MOST_EXTERNAL_DELAYS = 4


@dataclass(frozen=True, eq=False)
class Fit:
    """Holds a design, and counts what it takes of a board's chip."""

    board: Board
    design: Design

    @cached_property
    def by_part(self) -> dict[str, Counter[str]]:
        """The resources of each stage, of the links, and of any demo."""
        family = self.board.part.family
        platform = self.design.fitted(PLATFORMS[family.name])
        system = self.board.system(self.design)
        parts: dict[str, Counter[str]] = defaultdict(Counter)
        for path, resources in resources_by_part(system, platform, family):
            parts[DEMO if "demo" in path else stage_in(self.design.plan, path)] += resources
        return parts

    @cached_property
    def total(self) -> Counter[str]:
        return sum(self.by_part.values(), Counter())

    @property
    def excess_blocks(self) -> int:
        return self.total["block_rams"] - self.board.part.block_rams

    def share(self, resource: str) -> float:
        """Give the share of the chip's ``luts`` or ``flip_flops`` that the design takes."""
        return self.total[resource] / getattr(self.board.part, resource)

    @property
    def is_roomy(self) -> bool:
        return (
            self.excess_blocks <= 0
            and self.share("luts") <= _MOST_LUTS
            and self.share("flip_flops") <= _MOST_FLIP_FLOPS
        )

    def changed(self, **changes: object) -> "Fit":
        return Fit(self.board, replace(self.design, **changes))  # type: ignore[arg-type]


def stage_in(plan: Plan, path: Sequence[str]) -> str:
    """Name the stage that a path of submodules leads into, or give ``LINKS`` if there is none."""
    if "stages" not in path[:-1]:
        return LINKS
    submodule = path[path.index("stages") + 1]
    owner, _, _ = submodule.partition("__")  # a stage's helpers carry its name before this
    stages = {name.replace(".", "_"): name for name in (*plan.stages, plan.datapath.source.name)}
    return stages.get(owner, LINKS)


def fit_to_chip(target: Target, design: Design) -> Fit:
    """Save block RAMs where they are short. If that is not enough, try a compact core."""
    board = board_of(target)
    fit = _save_block_rams(Fit(board, design), board.logic_bits)
    if fit.design.sparsest_block and not target.clock_mhz:
        fit = fit.changed(clock_mhz=_slower_clock(board, fit.design, target.rate))
    if fit.is_roomy or target.part or board.part.family is not ECP5:
        return fit
    compact = _compact(target, board)
    return compact if compact and compact.excess_blocks <= 0 else fit


def _save_block_rams(fit: Fit, logic_bits: float) -> Fit:
    """First shrink the demo, and then move up to ``logic_bits`` of memories into logic."""
    if fit.excess_blocks > 0 and DEMO in fit.by_part:
        fit = fit.changed(demo_blocks=fit.by_part[DEMO]["block_rams"] - fit.excess_blocks)
    if fit.excess_blocks > 0 and logic_bits:
        system = fit.board.system(fit.design)
        platform = PLATFORMS[fit.board.family]
        sparsest = sparsest_block(system, platform, fit.excess_blocks, logic_bits)
        if sparsest:
            fit = fit.changed(sparsest_block=sparsest)
    return fit


def _slower_clock(board: Board, design: Design, fps: float) -> float:
    """A full chip has long wires, so it gets no faster a clock than its core needs."""
    needed_mhz = design.plan.cycles_per_frame * fps * _CLOCK_MARGIN / 1e6
    least_mhz = max(needed_mhz, _LEAST_CLOCK_SHARE * design.clock_mhz)
    return min(board.clock.at_least(least_mhz), design.clock_mhz)


def _compact(target: Target, board: Board) -> Fit | None:
    """Make the smallest design that there is, if it still reaches the rate."""
    slow_board = replace(board, clock_mhz=_COMPACT_MHZ, fastest_mhz=_COMPACT_MHZ)
    try:
        design = design_for(target, slow_board)
    except TooSlow:
        return None
    fit = Fit(board, replace(design, plan=compacted(design.plan)))
    if fit.share("flip_flops") <= _FLIP_FLOPS_BEFORE_SLICES:
        fit = fit.changed(plan=replace(fit.design.plan, register_slices=True))
    if fit.excess_blocks > 0:
        fit = _with_external_delays(fit, target.rate)
    return _save_block_rams(fit, _COMPACT_LOGIC_BITS_A_LUT * board.part.luts)


def _with_external_delays(fit: Fit, fps: float) -> Fit:
    """Move a camera's longest delay lines into its SDRAM, as many as that has the time for."""
    plan = fit.design.plan
    if fit.board.system is not CameraSystem or plan.datapath.history:
        return fit
    if plan.startup_cycles or plan.pixels_per_cycle > 1:  # such rows come in bursts that outrun it
        return fit
    most_bits = _BLOCKS_WORTH_A_PORT * ECP5.block_bits
    while True:
        trial = fit.changed(plan=replace(plan, most_delay_bits=most_bits))
        delays = trial.design.plan.external_delays
        if not delays:
            return fit
        in_time = CameraSystem.link_rates(trial.design)["sdram"] >= _CLOCK_MARGIN * fps
        have_room = all(sdram_fifo.holds(plan, delay, len(delays)) for delay in delays)
        if in_time and have_room and len(delays) <= _MOST_EXTERNAL_DELAYS:
            return trial
        most_bits *= 2
