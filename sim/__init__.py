"""Gateware in simulation, with cocotb on Verilator. ``__all__`` is the public API."""

from .benchmark import bench
from .checks.regression import BenchResult, verify
from .demonstration import DemoResult, demo
from .engine import reconstruct
from .exporting import export
from .streaming import Written, reconstruct_file

__all__ = [
    "BenchResult",
    "DemoResult",
    "Written",
    "bench",
    "demo",
    "export",
    "reconstruct",
    "reconstruct_file",
    "verify",
]
