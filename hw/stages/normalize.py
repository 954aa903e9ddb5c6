"""A signal in units of one frame's noise."""

from .precision import Precision


class Normalize(Precision):
    """Multiplies a signal by the frame's precision. Its ports and timing are ``Precision``'s."""
