"""Verilator, cocotb, and the solver of the proofs."""
