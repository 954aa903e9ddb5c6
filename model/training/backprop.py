"""Back-propagation through the paper's form, in NumPy: its Algorithm 3, corrected.

Every factor of a layer's derivative is taken at the layer's input ``z_{t−1}``.
"""

import numpy as np

from ..network.mlnet import forward
from ..network.network import Network, Weights
from ..physics.metrics import on_scale
from ..physics.optics import PatchOptics


def loss_and_gradients(
    network: Network, counts: np.ndarray, truth: np.ndarray, log: bool
) -> tuple[float, Weights]:
    """The mean squared error on the linear or the log scale, and its gradient for each weight."""
    seen: dict[str, np.ndarray] = {}
    picture = forward(network, counts, probe=seen.setdefault)
    weights, rho, peak = network.weights, network.rho, network.sensor.peak
    grid, layers = network.architecture.grid, network.architecture.layers
    optics, patches = PatchOptics(network.sensor, grid.patch), grid.extract_samples(counts)
    jots = patches.reshape(*patches.shape[:-1], grid.patch, grid.patch, -1).swapaxes(-2, -3)

    error = on_scale(picture, peak, log) - on_scale(truth, peak, log)
    d_picture = 2 * error / error.size / ((1 + picture) * np.log1p(peak) if log else peak)
    d_u = grid.extract(d_picture, edges="constant") / grid.coverage * rho.slope(seen["output.D"])
    gradients = {name: np.zeros_like(weight) for name, weight in weights.items()}
    gradients["D"] = _outer(d_u, seen[f"layer{layers}.z"])
    d_z = d_u @ weights["D"]

    for t in range(layers, 0, -1):
        g, z = seen[f"layer{t}.g"], seen[f"layer{t}.z"]
        d_b = d_z * (z != 0)
        gradients["theta"] -= (d_b * np.sign(z)).reshape(-1, d_b.shape[-1]).sum(axis=0)
        gradients["W"] -= _outer(d_b, g)
        if t == 1:  # z₀ = 0, so this layer has no A or Q
            break

        az, qz, rates, back = (seen[f"layer{t}.{n}"] for n in ("A", "Q", "H_rows", "Ht_columns"))
        d_g = -(d_b @ weights["W"]) * (np.abs(g) < network.clamp.limit)
        d_qz = d_g * back * rho.slope(qz) * (qz < 0)
        curvature = optics.as_rows(network.terms.curvature(optics.by_pixel(rates), jots))
        d_rates = optics.blur(d_g * rho.slope(qz))
        d_az = rho.slope(az) * optics.gather(curvature.reshape(d_rates.shape) * d_rates)
        gradients["A"] += _outer(d_az, seen[f"layer{t - 1}.z"])
        gradients["Q"] += _outer(d_qz, seen[f"layer{t - 1}.z"])
        d_z = d_b + d_az @ weights["A"] + d_qz @ weights["Q"]
    return float(np.mean(error**2)), gradients


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Outer products of the last axes, summed over all patches."""
    return left.reshape(-1, left.shape[-1]).T @ right.reshape(-1, right.shape[-1])
