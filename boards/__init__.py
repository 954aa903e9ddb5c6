"""Boards: building for them, and talking to them. ``__all__`` is the public API."""

from ..model.arguments import check_api, check_methods
from .emulation.terminal import emulate
from .estimation import Estimate, PartEstimate, estimate
from .flow import build
from .host.connection import Connection, connect
from .host.ports import LinkError
from .host.programmer import program
from .host.selftest import SelfTest, selftest
from .host.status import Status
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
check_api(globals(), settings=(Target,))
check_methods(Connection, "configure", "load", "reconstruct")
