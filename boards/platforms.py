"""Finding a platform class: one of amaranth-boards by a board's name, or a user's own."""

import inspect
import pkgutil
import re
import sys
from importlib import import_module
from pathlib import Path

import amaranth_boards
from amaranth.build.plat import Platform

from ..model.support.errors import JotnetError

# The size in the name of an ECP5, of a 7-series part and of a MachXO.
_SIZE = r"(?:lfe5u\w*-|xc7[a-z]0?|lcmxo\w+-)(\d+[fs]?)"


def device_of(platform: Platform | type[Platform]) -> str:
    """Give the chip's name as the platform spells it."""
    for attribute in ("device", "part"):
        name = getattr(platform, attribute, None)
        if isinstance(name, str):
            return name
    return "unknown"


def shipped_platforms(name: str | None = None) -> dict[str, type[Platform]]:
    """List the platforms of amaranth-boards by name: all, or those that may be called ``name``."""
    platforms: dict[str, type[Platform]] = {}
    for module in pkgutil.iter_modules(amaranth_boards.__path__):
        stem = module.name.replace("_", "-").lower()
        if not module.ispkg and (name is None or name.startswith(stem)):
            platforms |= _named(stem, _classes_in(f"amaranth_boards.{module.name}"))
    return platforms


def _classes_in(module_name: str) -> list[type[Platform]]:
    return [
        value
        for name, value in vars(import_module(module_name)).items()
        if _is_platform(value) and value.__module__ == module_name and not name.startswith("_")
    ]


def _is_platform(value: object) -> bool:
    return inspect.isclass(value) and issubclass(value, Platform) and not inspect.isabstract(value)


def _named(stem: str, classes: list[type[Platform]]) -> dict[str, type[Platform]]:
    """Name a module's platforms. Several are told apart by size, or else by their classes."""
    if len(classes) == 1:
        return {stem: classes[0]}
    sizes = [_size(platform) for platform in classes]
    if len(set(sizes)) == 1:
        sizes = [_variant(stem, platform) for platform in classes]
    names = [f"{stem}-{size}" if size else stem for size in sizes]
    return dict(zip(names, classes, strict=True))


def _size(platform: type[Platform]) -> str:
    found = re.match(_SIZE, device_of(platform).lower())
    return found[1] if found else ""


def _variant(stem: str, platform: type[Platform]) -> str:
    """Give what a class's name adds to its module's, or else its chip."""
    letters = platform.__name__.lower().replace("_", "").removesuffix("platform")
    if letters.startswith(stem.replace("-", "")):
        return letters.removeprefix(stem.replace("-", ""))
    return device_of(platform).lower()


def own_platform(name: str) -> type[Platform]:
    """Import ``module:Class``. The module is an installed one, or one in the current folder."""
    module_name, _, class_name = name.rpartition(":")
    folder = Path.cwd()
    if module_name.endswith(".py"):
        folder = Path(module_name).absolute().parent
        module_name = Path(module_name).stem
    sys.path.insert(0, str(folder))
    try:
        module = import_module(module_name)
    except Exception as error:  # it is the user's code, which may raise anything
        raise JotnetError(f"cannot import the platform {name}: {error}") from error
    finally:
        sys.path.remove(str(folder))
    platform = getattr(module, class_name, None)
    if not platform or not _is_platform(platform):
        raise JotnetError(f"{module_name} has no complete Amaranth platform called {class_name!r}")
    return platform
