"""One component for each stage in ``model.fixed``, under the same name."""

from ...model.fixed import front_end, stages
from .bad_pixels import Fill, Gate, Mark
from .base import StageComponent
from .gradient import Gradient
from .lookup import Lookup
from .matvec import MatVec
from .multiply import Multiply
from .overlap_add import OverlapAdd
from .patches import Patches
from .planes import SumPlanes
from .shrink import Shrink
from .start import Start
from .transpose import Transpose

_COMPONENTS: dict[type[stages.Stage], type[StageComponent]] = {
    front_end.Fill: Fill,
    front_end.Gate: Gate,
    front_end.Mark: Mark,
    front_end.SumPlanes: SumPlanes,
    stages.Gradient: Gradient,
    stages.Lookup: Lookup,
    stages.MatVec: MatVec,
    stages.Multiply: Multiply,
    stages.OverlapAdd: OverlapAdd,
    stages.Patches: Patches,
    stages.Shrink: Shrink,
    stages.Start: Start,
    stages.Transpose: Transpose,
}


def component_for(stage: stages.Stage) -> type[StageComponent]:
    return _COMPONENTS[type(stage)]
