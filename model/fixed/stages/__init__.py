"""The integer stages, a kind a file. ``hw/stages`` has their gateware, under the same names."""

# ruff: noqa: F401
from .adaptive_shrink import AdaptiveShrink
from .add import Add, Residual
from .bad_pixels import Fill, Gate, Mark
from .base import KINDS, RoundingStage, Stage
from .constants import Constants
from .downsample import Downsample
from .filters import Filters
from .gradient import Gradient
from .interpolate import Interpolate
from .join import Join
from .lookup import Lookup
from .magnitude import Magnitude
from .matvec import MatVec
from .mix import Mix, Modulate
from .moments import Moments
from .multiply import Multiply
from .neighbours import Neighbours
from .normalize import Normalize
from .overlap_add import OverlapAdd
from .patches import Patches
from .planes import SumPlanes
from .precision import Precision
from .rate import Rate
from .rectify import Rectify
from .resample import Resample
from .shrink import Shrink
from .smooth import Smooth
from .solve import Solve
from .stabilize import Stabilize
from .start import Start
from .state import Field, Pack
from .transpose import Transpose
from .upsample import Upsample
from .window import Window
