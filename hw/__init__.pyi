# The public API of jotnet.hw.

from .accumulator import Accumulator as Accumulator
from .core import Core as Core
from .export.axi import AxiCore as AxiCore
from .export.interface import Interface as Interface
from .planning import Plan as Plan
from .planning import plan as plan
from .sensor.shutter import Shutter as Shutter
