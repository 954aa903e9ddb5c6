"""Released import paths of names that live in a higher layer."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def aliases(package: str, **modules: str) -> Callable[[str], Any]:
    """A ``__getattr__`` for a package, which imports each name from its module on first use."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(modules[name], package), name)

    return find
