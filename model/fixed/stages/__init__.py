"""The integer stages, a kind a file. ``hw/stages`` has their gateware, under the same names."""

# ruff: noqa: F401
from .bad_pixels import Fill, Gate, Mark
from .base import KINDS, RoundingStage, Stage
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
