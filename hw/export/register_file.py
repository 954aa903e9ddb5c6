"""Registers behind an AXI4-Lite port."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring

from ..parts.counters import registered
from .ports import control_ports
from .registers import REGISTER_BITS, Register

# AXI's responses.
_OKAY = 0
_SLAVE_ERROR = 2


class RegisterFile(wiring.Component):
    """Keeps some registers behind an AXI4-Lite port, with one read and one write at a time.

    An access to no register, and a write of less than a word, get SLVERR.

    Ports
    -----
    aw*, w*, b* : AXI4-Lite, with 32 bits of data
        Both ``ready`` rise for a cycle after both ``valid`` are seen. The response comes next.
    ar*, r* : AXI4-Lite, with 32 bits of data
        ``arready`` rises for a cycle after ``arvalid`` is seen. The data comes next.

    Attributes
    ----------
    values : 32 bits for each register, by name
        Its contents. A write shows in the cycle after it is taken. A status is driven from outside.
    pulses : 1 bit for each register, by name
        For a counter, an input that is counted two cycles later. For a writable register, an output
        that is high in the first cycle of each value that is written.
    events : 32 bits
        An input that sets bits of the register that a write of 1 clears.
    clears_kept : 1 bit
        An input that zeroes the registers that a reset spares.
    """

    def __init__(self, registers: list[Register], address_bits: int) -> None:
        self.registers = registers
        self.values = {}
        self.pulses = {}
        for register in registers:
            name = register.name.lower()
            self.values[register.name] = Signal(
                REGISTER_BITS, name=name, init=register.initial, reset_less=register.kept
            )
            self.pulses[register.name] = Signal(name=f"{name}_pulse")
        self.events = Signal(REGISTER_BITS)
        self.clears_kept = Signal()
        super().__init__(control_ports(address_bits))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for register in self.registers:
            if register.access == "counter":
                count = self.values[register.name]
                event = registered(m, self.pulses[register.name])
                m.d.sync += count.eq(count + event)
            elif register.kept:
                with m.If(self.clears_kept):
                    m.d.sync += self.values[register.name].eq(0)
        self._write(m)
        self._read(m)
        return m

    def _write(self, m: Module) -> None:
        writable = [one for one in self.registers if "write" in one.access]
        taking = Signal()
        m.d.comb += self.awready.eq(taking)
        m.d.comb += self.wready.eq(taking)
        m.d.sync += taking.eq(self.awvalid & self.wvalid & ~taking & ~self.bvalid)
        m.d.sync += self.bvalid.eq(taking | (self.bvalid & ~self.bready))
        m.d.sync += Cat(self.pulses[register.name] for register in writable).eq(0)
        with m.If(taking):
            m.d.sync += self.bresp.eq(_SLAVE_ERROR)
        for register in writable:
            value = self.values[register.name]
            written = taking & _selects(self.awaddr, register) & self.wstrb.all()
            with m.If(written):
                m.d.sync += self.bresp.eq(_OKAY)
                m.d.sync += self.pulses[register.name].eq(1)
            if register.access == "write 1 to clear":
                m.d.sync += value.eq((value & ~Mux(written, self.wdata, 0)) | self.events)
            else:
                with m.If(written):
                    m.d.sync += value.eq(register.accepted(self.wdata))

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
