"""Aligning the planes of a frame to its middle, before they are summed."""
