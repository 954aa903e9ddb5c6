"""Yosys and the other FPGA tools, from their wheels."""
