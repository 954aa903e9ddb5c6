"""An exported core as text that simulators and linters take."""

import re

from ..vendor.conversion import gather_registers, to_verilog
from .axi import AxiCore
from .interface import Interface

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
    text = to_verilog(AxiCore(interface), interface.name, strip_internal_attrs=True)
    text = gather_registers(text)
    # Each always @* waits on this register to run at time zero. In SystemVerilog a declaration's
    # value comes before that, and wakes nothing.
    text = re.sub(r"reg (\\\$auto\$verilog_backend\S+ ) *= 0;", r"reg \1; initial \1 = 0;", text)
    waivers = "".join(
        f"/* verilator lint_off {warning} */ // {reason}\n" for warning, reason in _WAIVERS.items()
    )
    return (
        f"`timescale 1ns / 1ps\n/* verilator lint_save */\n{waivers}{text}"
        "/* verilator lint_restore */\n"
    )
