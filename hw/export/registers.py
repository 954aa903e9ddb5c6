"""An exported core's registers, and the AXI4-Lite port to them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..parts.counters import registered
from ..planning import Plan
from .interface import Interface
from .state_memory import ALIGNMENT

MAGIC = int.from_bytes(b"JOTN", "big")
_INWARD = {"awaddr": 8, "awvalid": 1, "wdata": 32, "wstrb": 4, "wvalid": 1, "bready": 1}
_INWARD |= {"araddr": 8, "arvalid": 1, "rready": 1}
_OUTWARD = {"awready": 1, "wready": 1, "bresp": 2, "bvalid": 1}
_OUTWARD |= {"arready": 1, "rdata": 32, "rresp": 2, "rvalid": 1}
CONTROL_PORTS = {n: In(b) for n, b in _INWARD.items()} | {n: Out(b) for n, b in _OUTWARD.items()}
_SLAVE_ERROR = 2


@dataclass(frozen=True)
class Register:
    """Its ``access`` is ``constant``, ``counter``, ``read-write`` or ``write``."""

    name: str
    offset: int
    access: str
    meaning: str
    initial: int = 0


def register_map(interface: Interface) -> list[Register]:
    """Each register has the same offset in every core that has it."""
    plan, setting = interface.plan, interface.plan.datapath.setting
    size, history = plan.frame.height << 16 | plan.frame.width, plan.datapath.history
    groups: list[tuple[Any, list[tuple]]] = [
        (True, [
            ("ID", "constant", "JOTN in ASCII", MAGIC),
            ("SIZE", "constant", "The height in the upper half, and the width", size),
            ("FRAMES", "counter", "Frames that have left"),
            ("FRAMING_ERRORS", "counter", "Beats that were filled in or dropped"),
        ]),
        (setting, [
            ("PLANES", "read-write", "Planes in a frame", setting and setting.format.high),
        ]),
        (history, [
            ("RESET_HISTORY", "write", "The next frame to begin has no history"),
            ("STATE_ADDRESS", "read-write", f"Of the state's memory: a multiple of {ALIGNMENT}"),
            ("MEMORY_ERRORS", "counter", "Responses from that memory other than OKAY"),
        ]),
        (interface.shutter, [
            ("SENSOR_OVERRUNS", "counter", "Frames lost because the sensor was too fast"),
            ("SENSOR_MISFRAMED", "counter", "Planes of the wrong length"),
            ("SENSOR_STOPS", "counter", "Times that the sensor's clock stopped"),
        ]),
        (plan.writable_mask, [
            ("MASK", "write", "In the lower half, the next 16 pixels of the bad-pixel mask"),
            ("MASK_WORD", "write", "Which 16 pixels are next"),
        ]),
        (plan.loadable, [
            ("TABLE_DATA", "write", "Shifts 32 bits into a row, the highest first"),
            ("TABLE_ROW", "write", "Which row is next"),
            ("TABLE_STORE", "write", "Stores the row in the table of this number"),
        ]),
    ]  # fmt: skip
    rows = [(present, row) for present, rows in groups for row in rows]
    return [Register(r[0], 4 * n, *r[1:]) for n, (present, r) in enumerate(rows) if present]


def table_writes(plan: Plan) -> Iterator[tuple[str, int]]:
    """The registers and values that load a plan's weights and tables."""
    for number, table in enumerate(plan.tables()):
        yield "TABLE_ROW", 0
        for row in table.words():
            for low in reversed(range(0, table.width, 32)):
                yield "TABLE_DATA", row >> low & 2**32 - 1
            yield "TABLE_STORE", number


class RegisterFile(wiring.Component):
    """``values`` holds each register. ``pulses`` go in for a counter, and out for a write.

    An access to no register, and a write of less than a word, get SLVERR.
    """

    def __init__(self, registers: list[Register]) -> None:
        self.registers = registers
        self.values = {r.name: Signal(32, name=r.name.lower(), init=r.initial) for r in registers}
        self.pulses = {r.name: Signal(name=f"{r.name.lower()}_pulse") for r in registers}
        super().__init__(CONTROL_PORTS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for name in (one.name for one in self.registers if one.access == "counter"):
            m.d.sync += self.values[name].eq(self.values[name] + registered(m, self.pulses[name]))
        self._write(m, [one for one in self.registers if "write" in one.access])
        m.d.sync += self.arready.eq(self.arvalid & ~self.arready & ~self.rvalid)
        m.d.sync += self.rvalid.eq(self.arready | (self.rvalid & ~self.rready))
        with m.If(self.arready):
            m.d.sync += [self.rdata.eq(0), self.rresp.eq(_SLAVE_ERROR)]
            for one in self.registers:
                with m.If(self.araddr[2:] == one.offset // 4):
                    m.d.sync += [self.rdata.eq(self.values[one.name]), self.rresp.eq(0)]
        return m

    def _write(self, m: Module, writable: list[Register]) -> None:
        taking = Signal()
        m.d.comb += [self.awready.eq(taking), self.wready.eq(taking)]
        m.d.sync += taking.eq(self.awvalid & self.wvalid & ~taking & ~self.bvalid)
        m.d.sync += self.bvalid.eq(taking | (self.bvalid & ~self.bready))
        m.d.sync += Cat(self.pulses[one.name] for one in writable).eq(0)
        with m.If(taking):
            m.d.sync += self.bresp.eq(_SLAVE_ERROR)
            for one in writable:
                with m.If((self.awaddr[2:] == one.offset // 4) & self.wstrb.all()):
                    m.d.sync += [self.values[one.name].eq(self.wdata), self.bresp.eq(0)]
                    m.d.sync += self.pulses[one.name].eq(1)
