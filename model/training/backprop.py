"""Back-propagation through the paper's form, in NumPy: its Algorithm 3, corrected.

Every factor of a layer's derivative is taken at the layer's input ``z_{t−1}``. A name ``d_x`` is
the derivative of the loss by ``x``.
"""

import numpy as np

from ..network.mlnet import forward
from ..network.network import Network
from ..network.shape import Weights
from ..physics.metrics import on_scale
from ..physics.optics import PatchOptics


def loss_and_gradients(
    network: Network, counts: np.ndarray, truth: np.ndarray, log: bool
) -> tuple[float, Weights]:
    """Give the mean squared error on the linear or the log scale, and each weight's gradient."""
    signals: dict[str, np.ndarray] = {}
    picture = forward(network, counts, probe=signals.setdefault)
    weights = network.weights
    rho = network.rho
    peak = network.sensor.peak
    grid = network.architecture.grid
    layers = network.architecture.layers
    optics = PatchOptics(network.sensor, grid.patch)
    patches = grid.extract_samples(counts)
    jots = patches.reshape(*patches.shape[:-1], grid.patch, grid.patch, -1).swapaxes(-2, -3)

    error = on_scale(picture, peak, log) - on_scale(truth, peak, log)
    photons_per_unit = (1 + picture) * np.log1p(peak) if log else peak
    d_picture = 2 * error / error.size / photons_per_unit
    d_patches = grid.extract(d_picture, edges="constant") / grid.coverage
    d_Dz = d_patches * rho.slope(signals["output.D"])
    gradients = {name: np.zeros_like(weight) for name, weight in weights.items()}
    gradients["D"] = _outer(d_Dz, signals[f"layer{layers}.z"])
    d_z = d_Dz @ weights["D"]

    for t in range(layers, 0, -1):
        g = signals[f"layer{t}.g"]
        z = signals[f"layer{t}.z"]
        d_b = d_z * (z != 0)
        gradients["theta"] -= (d_b * np.sign(z)).reshape(-1, d_b.shape[-1]).sum(axis=0)
        gradients["W"] -= _outer(d_b, g)
        if t == 1:  # z₀ = 0, so this layer has no A or Q
            break

        Az = signals[f"layer{t}.A"]
        Qz = signals[f"layer{t}.Q"]
        rates = signals[f"layer{t}.H_rows"]
        gathered = signals[f"layer{t}.Ht_columns"]
        earlier_z = signals[f"layer{t - 1}.z"]
        d_g = -(d_b @ weights["W"]) * (np.abs(g) < network.clamp.limit)
        d_Qz = d_g * gathered * rho.slope(Qz) * (Qz < 0)
        d_shares = optics.blur(d_g * rho.slope(Qz))
        curvature = network.observation.terms.curvature(optics.by_pixel(rates), jots)
        d_rates = optics.as_rows(curvature).reshape(d_shares.shape) * d_shares
        d_Az = rho.slope(Az) * optics.gather(d_rates)
        gradients["A"] += _outer(d_Az, earlier_z)
        gradients["Q"] += _outer(d_Qz, earlier_z)
        d_z = d_b + d_Az @ weights["A"] + d_Qz @ weights["Q"]
    return float(np.mean(error**2)), gradients


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Sum the outer products of the last axes over all patches."""
    return left.reshape(-1, left.shape[-1]).T @ right.reshape(-1, right.shape[-1])
