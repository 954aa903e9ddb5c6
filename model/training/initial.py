"""Where training starts."""

import numpy as np
from scipy import fft

from ..counts import JotGroups
from ..gradient import design_clamp
from ..network import Architecture, Network
from ..rho import Rho
from ..sensor import Sensor


def cosine_atoms(patch: int, atoms: int, rng: np.random.Generator) -> np.ndarray:
    """``(patch², atoms)``: the lowest DCT frequencies, then random mixtures of low ones."""
    waves = fft.idct(np.eye(patch), axis=0, norm="ortho")
    frequencies = np.add.outer(np.arange(patch) ** 2, np.arange(patch) ** 2).ravel()
    order = np.argsort(frequencies, kind="stable")
    basis = np.kron(waves, waves)[:, order]
    mixing = rng.normal(size=(patch**2 - 1, max(atoms - patch**2, 0)))
    mixtures = basis[:, 1:] @ (mixing / frequencies[order][1:, None])
    return np.hstack([basis, mixtures / np.linalg.norm(mixtures, axis=0)])[:, :atoms]


def initial_network(
    sensor: Sensor, architecture: Architecture, rng: np.random.Generator
) -> Network:
    """Plain ISTA steps on a cosine dictionary."""
    rho = Rho(sensor.peak / 2)
    dictionary = cosine_atoms(architecture.patch, architecture.atoms, rng)
    analysis = np.linalg.pinv(dictionary)
    theta = np.full(architecture.atoms, 0.05)
    theta[0] = 1e-3  # the mean of a patch is not sparse
    if architecture.coupled:
        synthesis = dictionary / architecture.grid.coverage
        layer = {"A": synthesis, "W": 0.5 * analysis, "theta": theta / 2}
        weights = {name: np.stack([one] * architecture.layers) for name, one in layer.items()}
        weights |= {"W0": analysis, "theta0": theta, "D": synthesis}
    else:
        weights = {"A": dictionary, "Q": dictionary.copy(), "D": dictionary}
        weights |= {"W": analysis, "theta": theta / 10}
    clamp = design_clamp(JotGroups(sensor, architecture.coupled), rho)
    return Network(sensor, architecture, rho, clamp, weights)
