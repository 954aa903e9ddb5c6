"""The core as Verilog behind AXI4-Stream ports, with a testbench."""
