"""The files that put an exported core into a project: FuseSoC, constraints, C and a data sheet."""

from collections.abc import Iterable, Sequence

from amaranth.lib.wiring import In

from ...model.io.weights_out import comment_text
from ...model.model import Model
from ..resources import memory_bits
from .axi import AxiCore
from .interface import Clocks, Interface
from .ports import ports_of
from .registers import register_map, table_writes
from .state_memory import ALIGNMENT, state_bytes


def integration_files(model: Model, interface: Interface, clocks: Clocks) -> dict[str, str]:
    """Make the text of each of these files, by its path."""
    name = interface.name
    files = {
        f"{name}.core": _fusesoc(name),
        "datasheet.md": _datasheet(model, interface, clocks),
        f"constraints/{name}.sdc": _constraints(clocks),
        f"constraints/{name}.xdc": _constraints(clocks),
    }
    if interface.control:
        files["registers.h"] = _register_header(interface)
    if interface.plan.loadable:
        offsets = {register.name: register.offset for register in register_map(interface)}
        writes = [(offsets[register], value) for register, value in table_writes(interface.plan)]
        files["rtl/tables.mem"] = "".join(f"{offset:02x}{value:08x}\n" for offset, value in writes)
        files["tables.h"] = _table_header(interface.prefix, writes)
    return files


def _fusesoc(name: str) -> str:
    return f"""CAPI=2:
name: jotnet:cores:{name}:0
description: Reconstructs pictures from a one-bit image sensor

filesets:
  rtl:
    files: [rtl/{name}.v]
    file_type: verilogSource
  constraints:
    files:
      - tool_vivado? (constraints/{name}.xdc): {{file_type: xdc}}
      - tool_quartus? (constraints/{name}.sdc): {{file_type: SDC}}
  testbench:
    files:
      - rtl/{name}_tb.v: {{file_type: verilogSource}}
      - rtl/input.mem: {{file_type: user, copyto: input.mem}}
      - rtl/expected.mem: {{file_type: user, copyto: expected.mem}}

targets:
  default:
    filesets: [rtl]
    toplevel: "{name}"
  out_of_context:
    filesets: [rtl, constraints]
    toplevel: "{name}"
  lint:
    filesets: [rtl]
    toplevel: "{name}"
    flow: lint
    flow_options: {{tool: verilator}}
  sim:
    filesets: [rtl, testbench]
    toplevel: {name}_tb
    flow: sim
    flow_options: {{tool: icarus}}
"""


def _constraints(clocks: Clocks) -> str:
    lines = [_create_clock("aclk", clocks.clock_mhz)]
    if clocks.sensor_mhz:
        lines.append(_create_clock("sensor_clk", clocks.sensor_mhz))
        lines.append("set_clock_groups -asynchronous -group aclk -group sensor_clk")
    return "\n".join(lines) + "\n"


def _create_clock(port: str, mhz: float) -> str:
    return f"create_clock -name {port} -period {1000 / mhz:.3f} [get_ports {port}]"


def _guarded(symbol: str, lines: Sequence[str]) -> str:
    """Put a C header's lines within an include guard."""
    return "\n".join([f"#ifndef {symbol}_H", f"#define {symbol}_H", "", *lines, "", "#endif\n"])


def _register_header(interface: Interface) -> str:
    prefix = interface.prefix.upper()
    lines = ["/* Byte offsets of 32-bit registers. */"]
    for register in register_map(interface):
        symbol = f"{prefix}_{register.name}"
        lines.append(f"#define {symbol} 0x{register.offset:02x}u /* {register.meaning} */")
    return _guarded(f"{prefix}_REGISTERS", lines)


def _table_header(prefix: str, writes: list[tuple[int, int]]) -> str:
    lines = [
        "#include <stdint.h>",
        "",
        "/* To load this model, write each value at its offset. */",
        f"static const uint32_t {prefix}_table_writes[{len(writes)}][2] = {{",
    ]
    for offset, value in writes:
        lines.append(f"  {{0x{offset:02x}u, 0x{value:08x}u}},")
    lines.append("};")
    return _guarded(f"{prefix.upper()}_TABLES", lines)


def _markdown_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rule = ["---"] * len(head)
    text = ""
    for row in (head, rule, *rows):
        cells = " | ".join(str(cell) for cell in row)
        text += f"| {cells} |\n"
    return text


def _datasheet(model: Model, interface: Interface, clocks: Clocks) -> str:
    text = (
        f"# {interface.name}\n\nThe jotnet model {comment_text(model.name)}. Rates are planned "
        "cycles, with no stalls, at a clock that your build must meet. Each pixel takes whole "
        "bytes of `tdata`, and each line whole beats.\n\n"
    )
    text += _markdown_table(("Figure", "Value"), _figures(interface, clocks).items())

    ports = []
    for name, port in ports_of(interface).items():
        direction = "in" if port.flow == In else "out"
        ports.append((f"`{name}`", direction, port.shape))
    text += "\n## Ports\n\n"
    text += _markdown_table(("Port", "Direction", "Bits"), ports)

    if interface.control:
        registers = [
            (f"0x{register.offset:02x}", register.name, register.access, register.meaning)
            for register in register_map(interface)
        ]
        text += "\n## Registers\n\n"
        text += _markdown_table(("Offset", "Name", "Access", "Meaning"), registers)
    return text


def _figures(interface: Interface, clocks: Clocks) -> dict[str, str]:
    """Work out the data sheet's first table."""
    plan = interface.plan
    source = plan.datapath.source
    output = plan.datapath.output.format
    fps = clocks.clock_mhz * 1e6 / plan.cycles_per_frame
    latency = plan.ready_at[plan.datapath.output.name] * plan.row_cycles + plan.startup_cycles
    figures = {
        "Frame": f"{plan.frame.width}x{plan.frame.height} pixels, {plan.pixels_per_cycle} a beat",
        "In": f"{source.name}: {source.length} x {source.format.width} bits, the first lowest",
        "Out": f"{output.width} bits a pixel, in steps of 2^{-output.fraction} photons",
        "Rate": f"{fps:.2f} frames/s at {clocks.clock_mhz:g} MHz",
        "Cycles a frame": f"{plan.cycles_per_frame:,}",
        "Latency": f"at most about {round(latency):,} cycles",
        "Multipliers": f"{plan.multipliers}, of at most 18x18 bits",
        "Memory": f"{memory_bits(AxiCore(interface)):,} bits",
    }
    shutter = interface.shutter
    if shutter and clocks.sensor_mhz:
        planes_per_second = clocks.sensor_mhz * 1e6 / shutter.plane_words
        figures["In"] = f"planes with no pause, {shutter.word} pixels a word, the first lowest"
        figures["Planes"] = f"{planes_per_second:,.0f} a second, at {shutter.most:,} a frame"
    if plan.datapath.history:
        size = state_bytes(plan)
        figures["State"] = f"{size:,} bytes on `m_axi`, from a multiple of {ALIGNMENT}"
    return figures
