"""An exported core's registers, and the AXI4-Lite port to them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring

from ..parts.counters import registered
from ..planning import Plan
from .interface import Interface
from .ports import CONTROL_PORTS
from .state_memory import ALIGNMENT

MAGIC = int.from_bytes(b"JOTN", "big")
_REGISTER_BITS = 32

# AXI's responses.
_OKAY = 0
_SLAVE_ERROR = 2


@dataclass(frozen=True)
class Register:
    """Describes a 32-bit register, ``offset`` bytes into the control port's addresses."""

    name: str
    offset: int
    access: Literal["constant", "counter", "read-write", "write"]
    meaning: str
    initial: int = 0


def register_map(interface: Interface) -> list[Register]:
    """List a core's registers. Each has the same offset in every core that has it."""
    plan = interface.plan
    size = (plan.frame.height << 16) | plan.frame.width
    registers = [
        Register("ID", 0x00, "constant", "JOTN in ASCII", MAGIC),
        Register("SIZE", 0x04, "constant", "The height in the upper half, and the width", size),
        Register("FRAMES", 0x08, "counter", "Frames that have left"),
        Register("FRAMING_ERRORS", 0x0C, "counter", "Beats that were filled in or dropped"),
    ]
    if plan.datapath.setting:
        most_planes = plan.datapath.setting.format.high
        registers.append(Register("PLANES", 0x10, "read-write", "Planes in a frame", most_planes))
    if plan.datapath.history:
        address_meaning = f"Of the state's memory: a multiple of {ALIGNMENT}"
        registers += [
            Register("RESET_HISTORY", 0x14, "write", "The next frame to begin has no history"),
            Register("STATE_ADDRESS", 0x18, "read-write", address_meaning),
            Register(
                "MEMORY_ERRORS", 0x1C, "counter", "Responses from that memory other than OKAY"
            ),
        ]
    if interface.shutter:
        registers += [
            Register(
                "SENSOR_OVERRUNS", 0x20, "counter", "Frames lost because the sensor was too fast"
            ),
            Register("SENSOR_MISFRAMED", 0x24, "counter", "Planes of the wrong length"),
            Register("SENSOR_STOPS", 0x28, "counter", "Times that the sensor's clock stopped"),
        ]
    if plan.writable_mask:
        registers += [
            Register(
                "MASK", 0x2C, "write", "In the lower half, the next 16 pixels of the bad-pixel mask"
            ),
            Register("MASK_WORD", 0x30, "write", "Which 16 pixels are next"),
        ]
    if plan.loadable:
        registers += [
            Register("TABLE_DATA", 0x34, "write", "Shifts 32 bits into a row, the highest first"),
            Register("TABLE_ROW", 0x38, "write", "Which row is next"),
            Register("TABLE_STORE", 0x3C, "write", "Stores the row in the table of this number"),
        ]
    return registers


def table_writes(plan: Plan) -> Iterator[tuple[str, int]]:
    """List the registers and values that load a plan's weights and tables."""
    for number, table in enumerate(plan.tables()):
        yield "TABLE_ROW", 0
        for row in table.words():
            for low in reversed(range(0, table.width, _REGISTER_BITS)):
                yield "TABLE_DATA", (row >> low) % 2**_REGISTER_BITS
            yield "TABLE_STORE", number


class RegisterFile(wiring.Component):
    """Keeps some registers behind an AXI4-Lite port, with one read and one write at a time.

    An access to no register, and a write of less than a word, get SLVERR.

    Ports
    -----
    aw*, w*, b* : AXI4-Lite, 8 bits of address and 32 of data
        Both ``ready`` rise for a cycle after both ``valid`` are seen. The response comes next.
    ar*, r* : AXI4-Lite, 8 bits of address and 32 of data
        ``arready`` rises for a cycle after ``arvalid`` is seen. The data comes next.

    Attributes
    ----------
    values : 32 bits for each register, by name
        Its contents. A write shows in the cycle after it is taken.
    pulses : 1 bit for each register, by name
        For a counter, an input that is counted two cycles later. For a writable register, an output
        that is high in the first cycle of each value that is written.
    """

    def __init__(self, registers: list[Register]) -> None:
        self.registers = registers
        self.values = {}
        self.pulses = {}
        for register in registers:
            name = register.name.lower()
            self.values[register.name] = Signal(_REGISTER_BITS, name=name, init=register.initial)
            self.pulses[register.name] = Signal(name=f"{name}_pulse")
        super().__init__(CONTROL_PORTS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for register in self.registers:
            if register.access == "counter":
                count = self.values[register.name]
                event = registered(m, self.pulses[register.name])
                m.d.sync += count.eq(count + event)
        self._write(m)
        self._read(m)
        return m

    def _write(self, m: Module) -> None:
        writable = [one for one in self.registers if one.access in ("write", "read-write")]
        taking = Signal()
        m.d.comb += self.awready.eq(taking)
        m.d.comb += self.wready.eq(taking)
        m.d.sync += taking.eq(self.awvalid & self.wvalid & ~taking & ~self.bvalid)
        m.d.sync += self.bvalid.eq(taking | (self.bvalid & ~self.bready))
        m.d.sync += Cat(self.pulses[register.name] for register in writable).eq(0)
        with m.If(taking):
            m.d.sync += self.bresp.eq(_SLAVE_ERROR)
            for register in writable:
                with m.If(_selects(self.awaddr, register) & self.wstrb.all()):
                    m.d.sync += [
                        self.values[register.name].eq(self.wdata),
                        self.bresp.eq(_OKAY),
                        self.pulses[register.name].eq(1),
                    ]

    def _read(self, m: Module) -> None:
        m.d.sync += self.arready.eq(self.arvalid & ~self.arready & ~self.rvalid)
        m.d.sync += self.rvalid.eq(self.arready | (self.rvalid & ~self.rready))
        with m.If(self.arready):
            m.d.sync += self.rdata.eq(0)
            m.d.sync += self.rresp.eq(_SLAVE_ERROR)
            for register in self.registers:
                with m.If(_selects(self.araddr, register)):
                    m.d.sync += self.rdata.eq(self.values[register.name])
                    m.d.sync += self.rresp.eq(_OKAY)


def _selects(address: Value, register: Register) -> Value:
    """Compare an address with a register's, without the two bits that pick a byte."""
    return address[2:] == register.offset // 4
