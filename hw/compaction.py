"""Trading a core's clock rate for logic."""

from dataclasses import replace

from ..model.fixed.stages import MatVec, Stage
from .core_plan import Plan
from .stages import component_for, frame_of
from .stages.base import Folding

_LONGEST_INTERVAL = 8  # cycles; a longer one saves few registers more
_HEADROOM = 2  # samples come in bursts, so a slowed stage is this much faster than it must be


def compacted(core: Plan) -> Plan:
    """Make a plan compact. It needs no more cycles, and far less logic, but has a slower clock."""
    foldings = {stage.name: _smallest(stage, core) for stage in core.datapath.stages}
    return replace(core, stages=foldings, compact=True)


def _smallest(stage: Stage, core: Plan) -> Folding:
    folding = core.stages[stage.name]
    narrower = component_for(stage).compact_folding(stage, frame_of(stage, core.frame))
    if narrower and narrower.cycles <= core.busy_cycles:
        return narrower
    if not folding.multipliers or isinstance(stage, MatVec):
        return folding
    # Curves have long pipelines. Between rare beats, one register delays a value by many cycles.
    interval = min(core.busy_cycles // (_HEADROOM * folding.cycles), _LONGEST_INTERVAL)
    if interval < 2:
        return folding
    return replace(folding, cycles=folding.cycles * interval, interval=interval)
