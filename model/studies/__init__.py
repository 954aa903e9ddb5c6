"""Measurements: scores on a folder of pictures, and the paper's three experiments."""
