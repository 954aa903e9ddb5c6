"""MLNet: its shape and weights, and the one forward pass."""
