# The public API of jotnet.boards.

from .emulation.terminal import emulate as emulate
from .estimation import Estimate as Estimate
from .estimation import PartEstimate as PartEstimate
from .estimation import estimate as estimate
from .flow import build as build
from .host.connection import Connection as Connection
from .host.connection import connect as connect
from .host.ports import LinkError as LinkError
from .host.programmer import program as program
from .host.selftest import SelfTest as SelfTest
from .host.selftest import selftest as selftest
from .host.status import Status as Status
from .listing import BoardInfo as BoardInfo
from .listing import list_boards as list_boards
from .target import Target as Target
