"""Gateware between the core and the pins, for any board."""
