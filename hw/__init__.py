"""The gateware generator. ``__all__`` is the public API."""

from ..model.arguments import check_api
from .core import Core
from .planning import Plan, plan

__all__ = ["Core", "Plan", "plan"]
check_api(globals(), settings=(Core,))
