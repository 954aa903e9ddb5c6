"""MLNet: its forms, its weights, and the operations that each forward pass is written in."""
