"""An exported core's data sheet."""

from collections.abc import Iterable, Sequence

from amaranth.lib.wiring import In

from ...model.io.weights_out import comment_text
from ...model.model import Model
from ..resources import memory_bits
from .axi import AxiCore
from .filling import filled
from .interface import Clocks, Interface
from .ports import ports_of
from .registers import INTERRUPTS, STATUS_BITS, register_map
from .state_memory import ALIGNMENT, state_bytes

_MEANINGS = {
    "aclk": "The clock",
    "aresetn": "A synchronous reset, active low",
    "framing_error": "Pulses for each beat that is filled in or dropped",
    "s_axis_tdata": "A beat of the input",
    "s_axis_tuser": "High on a frame's first beat",
    "s_axis_tlast": "High on a line's last beat",
    "m_axis_tdata": "A beat of pixels, with zeros beyond a line's end",
    "m_axis_tuser": "High on a frame's first beat",
    "m_axis_tlast": "High on a line's last beat",
    "bad_frame": "High with the last beat of a frame that is spoilt",
    "sensor_clk": "The sensor's clock",
    "sensor_valid": "On `sensor_clk`: a word is present",
    "sensor_start": "On `sensor_clk`: that word is a plane's first",
    "sensor_data": "On `sensor_clk`: one-bit pixels, the leftmost lowest",
    "sensor_overrun": "Pulses when a frame is lost because the core was too slow",
    "sensor_misframed": "Pulses when a plane was too long or too short",
    "sensor_stopped": "Pulses when `sensor_clk` has rested for 131,072 cycles",
    "irq": "High while `IRQ_STATUS` and `IRQ_ENABLE` share a bit",
    "planes": "The planes in a frame, limited to between 1 and the most",
    "reset_history": "A frame that begins while it is high has no history",
    "state_address": f"Where the state lies, a multiple of {ALIGNMENT}",
    "memory_error": "Pulses for each response on `m_axi` that is not OKAY",
}
_DMA_MEANINGS = {"s_axis_tlast": "Ignored", "m_axis_tlast": "High on a frame's last beat"}
_BUSES = {
    "s_axis": "AXI4-Stream, the input",
    "m_axis": "AXI4-Stream, the output",
    "s_axil": "AXI4-Lite, the registers",
    "m_axi": "AXI4, the state, in bursts of up to 16 beats",
}


def datasheet(model: Model, interface: Interface, clocks: Clocks) -> str:
    """Write the data sheet, in Markdown."""
    datapath = interface.plan.datapath
    shutter = interface.shutter
    registers = [
        (f"0x{one.offset:02x}", one.name, one.access, f"0x{one.initial:x}", one.meaning)
        for one in register_map(interface)
    ]
    flags = [
        (owner, bit, name, meaning)
        for owner, bits in (("STATUS", STATUS_BITS), ("IRQ_ENABLE, IRQ_STATUS", INTERRUPTS))
        for bit, (name, meaning) in enumerate(bits.items())
    ]
    values = {
        "NAME": interface.name,
        "MODEL": comment_text(model.name),
        "WORD": shutter.word if shutter else None,
        "FIGURES": _table(("Figure", "Value"), _figures(model, interface, clocks).items()),
        "PORTS": _table(("Port", "Direction", "Bits", "Meaning"), _ports(interface)),
        "REGISTERS": _table(("Offset", "Name", "Access", "At reset", "Meaning"), registers),
        "FLAGS": _table(("Register", "Bit", "Name", "Meaning"), flags).rstrip(),
    }
    applies = {
        "CONTROL": interface.control,
        "PORT_SETTINGS": bool(datapath.setting) and not interface.control,
        "ADDRESS": bool(datapath.history) and interface.control,
        "VARIABLE": interface.plan.variable_size,
        "STREAM": not shutter,
        "SENSOR": bool(shutter),
        "ROLLING": bool(shutter and not shutter.is_global),
        "GLOBAL": bool(shutter and shutter.is_global),
    }
    return filled("datasheet.md", values, applies)


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rule = ["---"] * len(head)
    text = ""
    for row in (head, rule, *rows):
        cells = " | ".join(str(cell) for cell in row)
        text += f"| {cells} |\n"
    return text


def _ports(interface: Interface) -> list[tuple[object, ...]]:
    meanings = _MEANINGS | (_DMA_MEANINGS if interface.dma else {})
    rows: list[tuple[object, ...]] = []
    for name, port in ports_of(interface).items():
        bus, _, _ = name.rpartition("_")
        direction = "in" if port.flow == In else "out"
        rows.append((f"`{name}`", direction, port.shape, meanings.get(name) or _BUSES[bus]))
    return rows


def _figures(model: Model, interface: Interface, clocks: Clocks) -> dict[str, str]:
    """Work out the data sheet's first table."""
    plan = interface.plan
    source = plan.datapath.source
    output = plan.datapath.output.format
    fps = clocks.clock_mhz * 1e6 / plan.cycles_per_frame
    latency = plan.ready_at[plan.datapath.output.name] * plan.row_cycles + plan.startup_cycles
    steps = f"in steps of 2^{-output.fraction} photons"
    size = f"{plan.frame.width}x{plan.frame.height}"
    if plan.variable_size:
        size = f"{plan.least_side}x{plan.least_side} to {size}"
    figures = {
        "Frame": f"{size} pixels, {plan.pixels_per_cycle} a beat",
        "In": f"{source.name}: {source.length} x {source.format.width} bits, the first lowest",
        "Out": f"{output.width} bits a pixel, {steps}",
        "Rate": f"{fps:.2f} frames/s at {clocks.clock_mhz:g} MHz",
        "Cycles a frame": f"{plan.cycles_per_frame:,}",
        "Latency": f"at most about {round(latency):,} cycles",
        "Multipliers": f"{plan.multipliers}, of at most 18x18 bits",
        "Memory": f"{memory_bits(AxiCore(interface)):,} bits",
        "Model's digest": interface.digest.hex(),
    }
    if model.network.cfa:
        figures["Out"] = f"red, green and blue, the first lowest: 3 x {output.width} bits, {steps}"
        figures["Colour filter"] = f"{model.network.cfa.name}, from the frame's first pixel"
    shutter = interface.shutter
    if shutter and clocks.sensor_mhz:
        planes_per_second = clocks.sensor_mhz * 1e6 / shutter.plane_words
        figures["In"] = f"planes with no pause, {shutter.word} pixels a word, the first lowest"
        figures["Planes"] = f"{planes_per_second:,.0f} a second, at {shutter.most:,} a frame"
        figures["Sensor's clock"] = f"constrained to {clocks.sensor_clock_mhz:g} MHz"
    if plan.datapath.history:
        size = f"{state_bytes(plan):,}"
        figures["State"] = f"{size} bytes on `m_axi`, from a multiple of {ALIGNMENT}"
    return figures
