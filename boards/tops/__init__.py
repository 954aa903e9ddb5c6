"""Each board's clocks and pins, around one of the systems."""
