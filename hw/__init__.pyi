# The public API of jotnet.hw.

from .core import Core as Core
from .planning import Plan as Plan
from .planning import plan as plan
