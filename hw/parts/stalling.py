"""Choosing between the two kinds of pipeline: with an output FIFO, or with a global stall."""

from copy import copy
from types import SimpleNamespace
from typing import Any

from amaranth import Elaboratable
from amaranth.hdl import Fragment

from ..vendor.ice40 import targets_ice40


def has_global_stall(platform: object) -> bool:
    """Tell whether pipelines stall. An iCE40's always do, as it has no RAM in logic for FIFOs."""
    return targets_ice40(platform) or getattr(platform, "global_stall", False)


def with_global_stall(platform: object) -> Any:
    """Copy a platform, and make all that is elaborated for the copy stall."""
    stalling: Any = copy(platform or SimpleNamespace())
    stalling.global_stall = True
    return stalling


def stalling_if(wanted: bool, part: Elaboratable, platform: object) -> Elaboratable | Fragment:
    """Give a part to add as a submodule. If that is ``wanted``, its pipelines stall."""
    return Fragment.get(part, with_global_stall(platform)) if wanted else part
