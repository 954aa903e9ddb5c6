"""What an exported core's registers do."""

from amaranth import Cat, Module, Signal, Value

from ..core import Core
from .register_file import RegisterFile
from .registers import INTERRUPTS, STATUS_BITS

_COUNTERS = {
    "FRAME": "FRAMES",
    "BAD_FRAME": "BAD_FRAMES",
    "FRAMING_ERROR": "FRAMING_ERRORS",
    "MEMORY_ERROR": "MEMORY_ERRORS",
    "SENSOR_OVERRUN": "SENSOR_OVERRUNS",
    "SENSOR_MISFRAMED": "SENSOR_MISFRAMED",
    "SENSOR_STOPPED": "SENSOR_STOPS",
}


def report_events(m: Module, registers: RegisterFile, events: dict[str, Value]) -> Value:
    """Count the pulses of the ``INTERRUPTS`` that a core has, and return its interrupt line."""
    for name, pulse in events.items():
        if name in _COUNTERS:
            m.d.comb += registers.pulses[_COUNTERS[name]].eq(pulse)
    m.d.sync += registers.events.eq(Cat(events.get(name, 0) for name in INTERRUPTS))
    irq = Signal()
    m.d.sync += irq.eq((registers.values["IRQ_STATUS"] & registers.values["IRQ_ENABLE"]).any())
    return irq


def report_status(m: Module, registers: RegisterFile, flags: dict[str, Value]) -> None:
    """Show the ``STATUS_BITS``."""
    m.d.comb += registers.values["STATUS"].eq(Cat(flags[name] for name in STATUS_BITS))


def report_frame(
    m: Module, registers: RegisterFile, leaves: Value, facts: dict[str, Value]
) -> None:
    """Number each frame as it ``leaves``, and keep some ``facts`` of it in registers."""
    number = registers.values["FRAME_NUMBER"]
    with m.If(leaves):
        m.d.sync += number.eq(number + 1)
        m.d.sync += [registers.values[name].eq(value) for name, value in facts.items()]


def load_mask(m: Module, core: Core, registers: RegisterFile) -> None:
    """Store each write to ``MASK`` in the core's mask."""
    m.d.sync += core.mask.write.eq(registers.pulses["MASK"])
    m.d.sync += core.mask.word.eq(registers.values["MASK"])
    _drive_address(m, core.mask.address, registers, "MASK_WORD", core.mask.write)


def load_tables(m: Module, core: Core, registers: RegisterFile) -> None:
    """Gather a row from writes to ``TABLE_DATA``, and store it where ``TABLE_STORE`` says."""
    bus = core.load
    with m.If(registers.pulses["TABLE_DATA"]):
        m.d.sync += bus.word.eq(Cat(registers.values["TABLE_DATA"], bus.word))
    stores = registers.pulses["TABLE_STORE"]
    chosen = registers.values["TABLE_STORE"]
    writes = [stores & (chosen == table) for table in range(len(bus.write))]
    m.d.sync += bus.write.eq(Cat(writes))
    m.d.comb += registers.clears_kept.eq(stores)  # the digest no longer tells what is loaded
    _drive_address(m, bus.row, registers, "TABLE_ROW", bus.write.any())


def _drive_address(
    m: Module, address: Value, registers: RegisterFile, name: str, stored: Value
) -> None:
    """Set an address when a register is written, and advance it after each word that is stored."""
    with m.If(registers.pulses[name]):
        m.d.sync += address.eq(registers.values[name])
    with m.Elif(stored):
        m.d.sync += address.eq(address + 1)
