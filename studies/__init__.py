"""What measures the product: the demo, scores, the benchmark and the paper's experiments."""
