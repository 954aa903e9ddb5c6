"""Devices under test, what feeds them, and what judges their output."""
