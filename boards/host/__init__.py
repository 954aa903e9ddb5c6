"""The computer's end of the link."""

DEFAULT_TIMEOUT = 5.0
"""Seconds to wait for a silent board."""
