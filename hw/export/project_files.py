"""The FuseSoC core, and the constraints that it names."""

from .crossings import constraint_files
from .interface import Clocks

_OUT_OF_CONTEXT = (
    "set_property -name {STEPS.SYNTH_DESIGN.ARGS.MORE OPTIONS} -value {-mode out_of_context} "
    "-objects [get_runs synth_1]\n"
)


def project_files(name: str, clocks: Clocks) -> dict[str, str]:
    """Make the text of each of these files, by its path."""
    files = constraint_files(name, clocks)
    files["constraints/out_of_context.tcl"] = _OUT_OF_CONTEXT
    files[f"{name}.core"] = _fusesoc(name, crosses_clocks=bool(clocks.sensor_clock_mhz))
    return files


def _fusesoc(name: str, crosses_clocks: bool) -> str:
    crossings = ""
    if crosses_clocks:
        crossings = f"""
      - tool_vivado? (constraints/{name}_cdc.xdc): {{file_type: user}}
      - tool_vivado? (constraints/{name}_cdc.tcl): {{file_type: tclSource}}
      - tool_quartus? (constraints/{name}_cdc.sdc): {{file_type: SDC}}"""
    return f"""CAPI=2:
name: jotnet:cores:{name}:0
description: Reconstructs pictures from a one-bit image sensor

filesets:
  rtl:
    files:
      - rtl/{name}.v: {{file_type: verilogSource}}{crossings}
  constraints:
    files:
      - tool_vivado? (constraints/{name}.xdc): {{file_type: xdc}}
      - tool_vivado? (constraints/out_of_context.tcl): {{file_type: tclSource}}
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
    filesets: [constraints, rtl]
    toplevel: "{name}"
    default_tool: vivado
    tools:
      vivado: {{part: xc7a200tsbg484-1, pnr: none}}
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
