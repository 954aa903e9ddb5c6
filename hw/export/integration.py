"""The files that put an exported core into a project: FuseSoC, constraints, C and a data sheet."""

from collections.abc import Sequence
from typing import Any

from amaranth.lib.wiring import In

from ...model.io.weights_out import comment_text
from ...model.model import Model
from ..resources import memory_bits
from .axi import AxiCore, ports_of
from .interface import Interface
from .registers import register_map, table_writes
from .state_memory import ALIGNMENT


def integration_files(model: Model, interface: Interface, facts: dict[str, Any]) -> dict[str, str]:
    """Their text, by path."""
    name = interface.name
    files = {f"{name}.core": _fusesoc(name), "datasheet.md": _datasheet(model, interface, facts)}
    files |= {f"constraints/{name}.{kind}": _clocks(facts) for kind in ("sdc", "xdc")}
    if interface.control:
        files["registers.h"] = _register_header(interface)
    if interface.plan.loadable:
        writes = [(facts["registers"][name], value) for name, value in table_writes(interface.plan)]
        files["rtl/tables.mem"] = "".join(f"{at:02x}{value:08x}\n" for at, value in writes)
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


def _clocks(facts: dict[str, Any]) -> str:
    rates = {"aclk": facts["clock_mhz"], "sensor_clk": facts["sensor_mhz"]}
    periods = {port: 1000 / mhz for port, mhz in rates.items() if mhz}
    lines = [
        f"create_clock -name {n} -period {ns:.3f} [get_ports {n}]" for n, ns in periods.items()
    ]
    if len(periods) > 1:
        lines.append("set_clock_groups -asynchronous -group aclk -group sensor_clk")
    return "\n".join(lines) + "\n"


def _guarded(symbol: str, lines: Sequence[str]) -> str:
    return "\n".join([f"#ifndef {symbol}_H", f"#define {symbol}_H", "", *lines, "", "#endif\n"])


def _register_header(interface: Interface) -> str:
    prefix, lines = interface.prefix.upper(), ["/* Byte offsets of 32-bit registers. */"]
    for one in register_map(interface):
        lines.append(f"#define {prefix}_{one.name} 0x{one.offset:02x}u /* {one.meaning} */")
    return _guarded(f"{prefix}_REGISTERS", lines)


def _table_header(prefix: str, writes: list[tuple[int, int]]) -> str:
    lines = ["#include <stdint.h>", "", "/* To load this model, write each value at its offset. */"]
    lines.append(f"static const uint32_t {prefix}_table_writes[{len(writes)}][2] = {{")
    lines += [f"  {{0x{offset:02x}u, 0x{value:08x}u}}," for offset, value in writes]
    return _guarded(f"{prefix.upper()}_TABLES", [*lines, "};"])


def _table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return "".join(
        f"| {' | '.join(map(str, row))} |\n" for row in (head, ["---"] * len(head), *rows)
    )


def _datasheet(model: Model, interface: Interface, facts: dict[str, Any]) -> str:
    plan, datapath, mhz = interface.plan, interface.plan.datapath, facts["clock_mhz"]
    source, output = datapath.source, datapath.output.format
    latency = plan.ready_at[datapath.output.name] * plan.row_cycles + plan.startup_cycles
    figures = [
        ("Frame", f"{plan.frame.width}x{plan.frame.height} pixels, {plan.pixels_per_cycle} a beat"),
        ("In", f"{facts['input']}: {source.length} x {source.format.width} bits, the first lowest"),
        ("Out", f"{output.width} bits a pixel, in steps of 2^{-output.fraction} photons"),
        ("Rate", f"{mhz * 1e6 / plan.cycles_per_frame:.2f} frames/s at {mhz:g} MHz"),
        ("Cycles a frame", f"{plan.cycles_per_frame:,}"),
        ("Latency", f"at most about {round(latency):,} cycles"),
        ("Multipliers", f"{plan.multipliers}, of at most 18x18 bits"),
        ("Memory", f"{memory_bits(AxiCore(interface)):,} bits"),
    ]
    if shutter := interface.shutter:
        rate = facts["sensor_mhz"] * 1e6 / shutter.plane_words
        figures[1] = "In", f"planes with no pause, {shutter.word} pixels a word, the first lowest"
        figures.append(("Planes", f"{rate:,.0f} a second, at {shutter.most:,} a frame"))
    if size := facts["state_bytes"]:
        figures.append(("State", f"{size:,} bytes on `m_axi`, from a multiple of {ALIGNMENT}"))
    members = ports_of(interface).items()
    ports = [
        (f"`{name}`", "in" if port.flow == In else "out", port.shape) for name, port in members
    ]
    text = (
        f"# {interface.name}\n\nThe jotnet model {comment_text(model.name)}. Rates are planned "
        "cycles, with no stalls, at a clock that your build must meet. Each pixel takes whole "
        "bytes of `tdata`, and each line whole beats.\n\n"
        f"{_table(('Figure', 'Value'), figures)}\n## Ports\n\n"
        f"{_table(('Port', 'Direction', 'Bits'), ports)}"
    )
    if interface.control:
        rows = [(f"0x{r.offset:02x}", r.name, r.access, r.meaning) for r in register_map(interface)]
        text += f"\n## Registers\n\n{_table(('Offset', 'Name', 'Access', 'Meaning'), rows)}"
    return text
