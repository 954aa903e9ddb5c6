"""One component for each stage in ``model.fixed``, under the same name."""

from ...model.fixed import shell, stages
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
    shell.Fill: Fill,
    shell.Gate: Gate,
    shell.Mark: Mark,
    shell.SumPlanes: SumPlanes,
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


def component_for(twin: stages.Stage) -> type[StageComponent]:
    return _COMPONENTS[type(twin)]
