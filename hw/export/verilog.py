"""An exported core as text that simulators and linters take."""

import re

from amaranth.hdl import Fragment
from amaranth.hdl._ir import PortDirection
from amaranth.lib.wiring import In, Out

from ..vendor.conversion import collector_paused, gather_registers, to_verilog
from .axi import AxiCore
from .crossings import MarkingPlatform
from .interface import Interface
from .naming import name_submodules, tidy

_DIRECTIONS = {In: PortDirection.Input, Out: PortDirection.Output}
_WAIVERS = {
    "WIDTHEXPAND": "operands are extended by Verilog's own rules, which the generator relies on",
    "WIDTHTRUNC": "a result keeps its low bits where the rest cannot be set, or are meant to wrap",
    "CASEINCOMPLETE": "each case statement follows a default assignment",
    "CASEOVERLAP": "casez chains if and else, so the first match counts",
    "ASCRANGE": "a signal with no bits, such as a count up to 0, is declared [-1:0] and never read",
    "UNSIGNED": "a bound that follows from the frame's size can be zero",
    "CMPCONST": "or the most that a counter holds",
}


def axi_verilog(interface: Interface) -> str:
    """Write plain Verilog, with no vendor's primitives. Module names begin with the core's."""
    core = AxiCore(interface)
    with collector_paused():
        fragment = Fragment.get(core, MarkingPlatform(interface.name))
    name_submodules(fragment)
    members = core.signature.members
    ports = [(name, getattr(core, name), _DIRECTIONS[port.flow]) for name, port in members.items()]
    text = to_verilog(fragment, interface.name, ports=ports, strip_internal_attrs=True)
    # Each always @* waits on this register to run at time zero. In SystemVerilog a declaration's
    # value comes before that, and wakes nothing.
    text = re.sub(r"\\\$auto\$verilog_backend\S+ ", "time_zero ", text)
    text = re.sub(r"reg time_zero += 0;", "reg time_zero; initial time_zero = 0;", text)
    text = gather_registers(tidy(text, interface.name))
    waivers = "".join(
        f"/* verilator lint_off {warning} */ // {reason}\n" for warning, reason in _WAIVERS.items()
    )
    return (
        f"`timescale 1ns / 1ps\n/* verilator lint_save */\n{waivers}{text}"
        "/* verilator lint_restore */\n"
    )
