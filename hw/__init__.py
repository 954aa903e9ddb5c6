"""The gateware generator. ``__all__`` is the public API."""

from .core import Core
from .planning import Plan, plan

__all__ = ["Core", "Plan", "plan"]
