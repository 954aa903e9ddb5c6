"""Released import paths of names that live in a higher layer."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from inspect import isfunction
from typing import Any


def aliases(package: str, wrap: Callable, **modules: str) -> Callable[[str], Any]:
    """A ``__getattr__`` for a package, which imports each name from its module on first use.

    A function is passed through ``wrap``.
    """

    @cache
    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        found = getattr(import_module(modules[name], package), name)
        return wrap(found) if isfunction(found) else found

    return find
