"""Gateware in simulation, with cocotb on Verilator. ``__all__`` is the public API."""

from .demonstration import DemoResult, demo
from .engine import reconstruct
from .regression import BenchResult, verify

__all__ = ["BenchResult", "DemoResult", "demo", "reconstruct", "verify"]
