"""Reconstruction without a network: iterative solvers, and the baselines."""
