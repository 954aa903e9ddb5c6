"""Fixed point: formats, the integer twins of the gateware, and the quantizer."""
