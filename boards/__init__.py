"""Boards: building for them, and talking to them. ``__all__`` is the public API."""

from .emulation.terminal import emulate
from .estimation import Estimate, PartEstimate, estimate
from .flow import build
from .host.connection import Connection, Status, connect
from .host.ports import LinkError
from .host.programmer import program
from .host.selftest import SelfTest, selftest
from .target import Target

__all__ = [
    "Connection",
    "Estimate",
    "LinkError",
    "PartEstimate",
    "SelfTest",
    "Status",
    "Target",
    "build",
    "connect",
    "emulate",
    "estimate",
    "program",
    "selftest",
]
