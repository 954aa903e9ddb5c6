"""A package's public names, each imported on first use so that a command starts at once."""

import ast
import sys
from importlib import import_module
from pathlib import Path
from typing import Any


class Exports:
    """The names that a package's ``__init__.pyi`` imports.

    That stub is the one list of the public names, for type checkers, editors and this class.
    """

    def __init__(self, package: str) -> None:
        self._package = sys.modules[package]
        self._modules: dict[str, str] = {}
        stub = Path(str(self._package.__file__)).with_suffix(".pyi")
        for statement in ast.parse(stub.read_text(encoding="utf-8")).body:
            if isinstance(statement, ast.ImportFrom):
                module = "." * statement.level + (statement.module or "")
                self._modules.update({alias.name: module for alias in statement.names})

    def names(self) -> list[str]:
        """List the public names, for ``__all__`` and ``__dir__``."""
        return sorted(self._modules)

    def find(self, name: str) -> Any:
        """Import a public name. This is the package's ``__getattr__``."""
        package = self._package.__name__
        if name not in self._modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        found = getattr(import_module(self._modules[name], package), name)
        setattr(self._package, name, found)
        return found
