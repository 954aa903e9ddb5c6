"""Gateware in simulation, with cocotb on Verilator.

``__init__.pyi`` lists the public API.
"""

from ..model.support.exports import Exports

_exports = Exports(__name__)
__all__ = _exports.names()
__dir__ = _exports.names
__getattr__ = _exports.find
