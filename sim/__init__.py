"""Gateware in simulation, with cocotb on Verilator. ``__all__`` is the public API."""

from functools import partial

from ..hw.export.files import export
from ..model.arguments import check_api, checked
from ..model.engines.streaming import Written
from ..model.support.aliases import aliases
from .checks.mutation import Injection, mutate
from .checks.proofs import Proof, prove
from .checks.regression import verify
from .checks.results import BenchResult, Regression
from .engine import reconstruct, reconstruct_file

__getattr__ = aliases(
    __name__,
    partial(checked, scales_pictures=True),
    bench="..studies.benchmark",
    demo="..studies.demo",
    DemoResult="..studies.demo",
)
__all__ = [
    "BenchResult", "DemoResult", "Injection", "Proof", "Regression", "Written", "bench", "demo",
    "export", "mutate", "prove", "reconstruct", "reconstruct_file", "verify",
]  # fmt: skip
check_api(globals())
