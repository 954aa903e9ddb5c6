"""Gateware in simulation, with cocotb on Verilator. ``__all__`` is the public API."""

from .benchmark import bench
from .checks.injection import Injection, mutate
from .checks.proofs import Proof, prove
from .checks.regression import verify
from .checks.results import BenchResult, Regression
from .demonstration import DemoResult, demo
from .engine import reconstruct
from .exporting import export
from .streaming import Written, reconstruct_file

__all__ = [
    "BenchResult",
    "DemoResult",
    "Injection",
    "Proof",
    "Regression",
    "Written",
    "bench",
    "demo",
    "export",
    "mutate",
    "prove",
    "reconstruct",
    "reconstruct_file",
    "verify",
]
