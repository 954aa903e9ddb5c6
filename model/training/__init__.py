"""Training, calibration and quantization. JAX and Optax are imported only when needed."""
