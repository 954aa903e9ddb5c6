# The public API of jotnet.sim.

from ..hw.export.files import export as export
from ..recordings.files import reconstruct_file as reconstruct_file
from ..recordings.output import Written as Written
from ..studies.benchmark import bench as bench
from ..studies.demo import DemoResult as DemoResult
from ..studies.demo import demo as demo
from .checks.mutation import Injection as Injection
from .checks.mutation import mutate as mutate
from .checks.proofs import Proof as Proof
from .checks.proofs import prove as prove
from .checks.regression import verify as verify
from .checks.results import BenchResult as BenchResult
from .checks.results import Regression as Regression
from .engine import reconstruct as reconstruct
