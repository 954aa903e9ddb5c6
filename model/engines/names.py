"""Engines by their names."""

from importlib import import_module

from ..model import Engine
from ..support.errors import require_choice

# The simulator's engine lies in a later layer, which is loaded only when a user names it.
_HOMES = {"float": ".cpu", "fixed": ".cpu", "rtl": "...sim.engine"}
ENGINE_NAMES = tuple(_HOMES)


def find_engine(wanted: str | Engine) -> Engine:
    """Give an engine as it is, or by its name."""
    if isinstance(wanted, Engine):
        return wanted
    require_choice("the engine", wanted, ENGINE_NAMES)
    home = import_module(_HOMES[wanted], __package__)
    return getattr(home, wanted.upper())
