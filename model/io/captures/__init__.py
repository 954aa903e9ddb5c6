"""Captures on disk, in the layouts that one-bit cameras and their tools write."""
