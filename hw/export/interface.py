"""What an exported core looks like from outside."""

import math
import re
from dataclasses import dataclass

from ...model.fixed.wires import Wire
from ...model.identity import DIGEST_BYTES
from ...model.support.arguments import check_fields
from ...model.support.errors import JotnetError, require_whole
from ..planning import Plan
from ..sensor.shutter import Shutter

DEFAULT_NAME = "jotnet_core"
DEFAULT_ADDRESS_BITS = 8
_KEYWORDS = """
    accept_on alias always always_comb always_ff always_latch and assert assign assume automatic
    before begin bind bins binsof bit bool break buf bufif0 bufif1 byte case casex casez cell
    chandle checker class clocking cmos config const constraint context continue cover covergroup
    coverpoint cross deassign default defparam design disable dist do edge else end endcase
    endchecker endclass endclocking endconfig endfunction endgenerate endgroup endinterface
    endmodule endpackage endprimitive endprogram endproperty endsequence endspecify endtable endtask
    enum event eventually expect export extends extern final first_match for force foreach forever
    fork forkjoin function generate genvar global highz0 highz1 if iff ifnone ignore_bins
    illegal_bins implements implies import incdir include initial inout input inside instance int
    integer interconnect interface intersect join join_any join_none large let liblist library local
    localparam logic longint macromodule matches medium modport module nand negedge nettype new
    nexttime nmos nor noshowcancelled not notif0 notif1 null or output package packed parameter pmos
    posedge primitive priority program property protected pull0 pull1 pulldown pullup pure rand
    randc randcase randsequence rcmos real realtime ref reg reject_on release repeat restrict return
    rnmos rpmos rtran rtranif0 rtranif1 s_always s_eventually s_nexttime s_until s_until_with
    scalared sequence shortint shortreal showcancelled signed small soft solve specify specparam
    static string strong strong0 strong1 struct super supply0 supply1 sync_accept_on sync_reject_on
    table tagged task this throughout time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1
    triand trior trireg type typedef union unique unique0 unsigned until until_with untyped use
    uwire var vectored virtual void wait wait_order wand weak weak0 weak1 while wildcard wire with
    within wone wor wreal xnor xor pulsestyle_ondetect pulsestyle_onevent
""".split()


@dataclass(frozen=True, eq=False)
class Interface:
    """Says which ports an exported core has around its ``plan``.

    ``control`` adds AXI4-Lite, and ``dma`` leaves out ``tuser``. With a ``shutter``, a free-running
    sensor takes the input stream's place. The control port has ``address_bits``, and shows the
    model's ``digest``.
    """

    plan: Plan
    name: str = DEFAULT_NAME
    control: bool = False
    dma: bool = False
    shutter: Shutter | None = None
    address_bits: int = DEFAULT_ADDRESS_BITS
    digest: bytes = bytes(DIGEST_BYTES)

    def __post_init__(self) -> None:
        check_fields(self)
        require_name(self.name)
        require_whole("the address bits", self.address_bits, DEFAULT_ADDRESS_BITS, 16)
        if self.plan.variable_size and not self.control:
            raise JotnetError("a variable size is set through the registers; give `control=True`")

    @property
    def prefix(self) -> str:
        """The text with which the core's C symbols begin."""
        return "jotnet" if self.name == DEFAULT_NAME else self.name

    def tdata_width(self, wire: Wire) -> int:
        """Count the bits of the AXI4-Stream that carries a signal."""
        return item_width(wire) * self.plan.frame.pixels_of(wire)


@dataclass(frozen=True)
class Clocks:
    """The rates at which an exported core is planned to run. Not every core has a sensor's.

    A sensor gives ``sensor_mhz`` million words a second. Its clock is ``sensor_clock_mhz``, which
    is faster if it has cycles with no word.
    """

    clock_mhz: float
    sensor_mhz: float | None = None
    sensor_clock_mhz: float | None = None


def item_width(wire: Wire) -> int:
    """Count the bits of a pixel, or of a word of a plane, in whole bytes."""
    return math.ceil(wire.format.width * wire.length / 8) * 8


def require_name(name: str) -> None:
    """Refuse a name that Verilog, C or a file system would not take."""
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,47}", name) or name in _KEYWORDS:
        raise JotnetError(
            f"the core's name is {name!r}; expected a letter, then up to 47 letters or digits with "
            "single underscores between them, and no keyword of Verilog"
        )
