"""Where training starts."""

import numpy as np
from scipy import fft

from ..network.gradient import Clamp, design_clamp
from ..network.network import Architecture, Network, Weights, usual_rho_scale
from ..network.rho import CURVES
from ..physics.counts import JotGroups
from ..physics.sensor import Sensor
from ..solvers.prior import Prior, make_prior
from ..support.errors import JotnetError


def cosine_atoms(patch: int, atoms: int, rng: np.random.Generator) -> np.ndarray:
    """``(patch², atoms)``: the lowest DCT frequencies, then random mixtures of low ones."""
    waves = fft.idct(np.eye(patch), axis=0, norm="ortho")
    frequencies = np.add.outer(np.arange(patch) ** 2, np.arange(patch) ** 2).ravel()
    order = np.argsort(frequencies, kind="stable")
    basis = np.kron(waves, waves)[:, order]
    mixing = rng.normal(size=(patch**2 - 1, max(atoms - patch**2, 0)))
    mixtures = basis[:, 1:] @ (mixing / frequencies[order][1:, None])
    return np.hstack([basis, mixtures / np.linalg.norm(mixtures, axis=0)])[:, :atoms]


def unrolled_ista(
    sensor: Sensor, architecture: Architecture, prior: Prior, step: float, clamp: Clamp
) -> Network:
    """The independent network whose layers are ISTA steps of size ``step``, up to the clamp."""
    dictionary = prior.dictionary
    weights = {"A": dictionary, "Q": dictionary.copy(), "D": dictionary}
    weights |= {"W": step / clamp.gain.mean() * dictionary.T, "theta": step * prior.penalties}
    return Network(sensor, architecture, prior.rho, clamp, weights)


def network_from_dictionary(
    sensor: Sensor, architecture: Architecture, dictionary: np.ndarray
) -> Network:
    """The paper's start: ISTA on a dictionary, with the longest step that is stable."""
    if architecture.coupled:
        raise JotnetError("a dictionary can start only the independent form")
    prior = make_prior(sensor, dictionary, rho_scale=usual_rho_scale(sensor))
    if prior.dictionary.shape != (wanted := architecture.weight_shapes["D"]):
        raise JotnetError(
            f"the dictionary has shape {prior.dictionary.shape}, and this patch and number of "
            f"atoms need {wanted}"
        )
    clamp = design_clamp(JotGroups(sensor, pooled=False), prior.rho)
    return unrolled_ista(sensor, architecture, prior, clamp.gain.mean() / prior.gain, clamp)


def _adaptive_weights(shape: Architecture, rng: np.random.Generator) -> Weights:
    """Windowed cosines, each kept where it and its neighbours stand above the noise."""
    dictionary, window = cosine_atoms(shape.patch, shape.atoms, rng), np.ones(shape.patch)
    if shape.grid.margin:
        window = 2 * np.sin(np.pi * (np.arange(shape.patch) + 0.5) / shape.patch) ** 2
    W, A = np.linalg.pinv(dictionary), dictionary * np.kron(window, window)[:, None]
    A, M = A / shape.grid.coverage, 2 * np.eye(shape.atoms)
    gain = np.array([[1], [0.5], [-6.5]]).repeat(shape.atoms, axis=1)
    layer = {"A": A, "W": W, "gain": gain, "M": M}
    weights = {name: np.stack([one] * shape.layers) for name, one in layer.items() if shape.layers}
    weights |= {"W0": W, "gain0": gain[[0, 2]], "M0": M, "D": A}
    if shape.stabilized:
        weights |= {"D": np.hstack([A[:, :-1], A[:, :1]]), "detail": np.array([[1.5], [0.4], [-7]])}
    if shape.recurrent:
        few = shape.gate_atoms
        gain, M = gain[[0, 2], :few], M[:few, :few]
        weights |= {"gate_W": W[:few], "gate_A": A[:, :few], "gate_gain": gain - [[0], [1]]}
        weights |= {
            "gate_M": M,
            "gate_signs": gain,
            "gate_N": M,
            "mix": np.full((2, few), -8 / few),
        }
        weights["keep"] = np.array([[-0.7], [6]])
    return weights


def initial_network(
    sensor: Sensor, architecture: Architecture, rng: np.random.Generator, dimmest: float = 1
) -> Network:
    """The default start: preconditioned ISTA steps on a cosine dictionary."""
    if architecture.form == "adaptive" and sensor.high_dynamic_range:
        raise JotnetError("the adaptive form does not span an HDR sensor; use the coupled form")
    if architecture.adapts:
        return Network.of(sensor, architecture, _adaptive_weights(architecture, rng), None)
    rho = CURVES[architecture.rho](usual_rho_scale(sensor, dimmest))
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
    groups = JotGroups(sensor, architecture.coupled)
    if architecture.coupled and groups.few_readings:
        # So few ones say little about the rate, and the best start for each total is learned.
        weights["start"] = rho.inverse(groups.rate_of_total(rho.scale / 4, 2 * rho.scale))
    return Network(sensor, architecture, rho, design_clamp(groups, rho), weights)
