"""Whole boards in Verilator, driven at their pins."""
