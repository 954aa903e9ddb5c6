"""Counters, memories and multipliers."""
