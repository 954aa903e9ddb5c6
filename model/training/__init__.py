"""Training. JAX and Optax are imported only when it starts."""
