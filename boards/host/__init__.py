"""The computer's end of the link."""

DEFAULT_TIMEOUT = 5.0
"""A host waits this many seconds for a silent board."""
