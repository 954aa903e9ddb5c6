"""Where training starts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model import Model
from ..network.cosines import cosine_atoms
from ..network.gradient import Clamp, design_clamp
from ..network.network import Architecture, Network
from ..physics.sensor import Sensor
from ..solvers.prior import Prior, make_prior
from ..support.errors import JotnetError


def initial_network(
    sensor: Sensor, architecture: Architecture, rng: np.random.Generator, dimmest: float = 1
) -> Network:
    """Make the default start, which is the form's initial weights on a cosine dictionary."""
    form = architecture.definition
    form.check_trainable(sensor)
    cosines = cosine_atoms(architecture.patch, architecture.atoms, rng)
    weights = form.initial_weights(architecture, cosines)
    if not form.has_rho:
        return Network.of(sensor, architecture, weights)
    network = Network.of(sensor, architecture, weights, form.rho_scale(sensor, dimmest))
    start = form.initial_start(network.observation.jots, network.rho)
    if start is None:
        return network
    return replace(network, weights=weights | {"start": start})


def with_weights_from(network: Network, models: Sequence[Model]) -> Network:
    """Replace each array by the leading part of the first model's that is at least as large."""
    weights = dict(network.weights)
    unreplaced = set(weights)
    for model in models:
        theirs = model.network.weights
        names = {name for name in unreplaced & theirs.keys() if _holds(theirs[name], weights[name])}
        if not names:
            raise JotnetError(f"{model.name} has no further array that this network could take")
        for name in names:
            weights[name] = theirs[name][tuple(map(slice, weights[name].shape))]
        unreplaced -= names
    return replace(network, weights=weights)


def _holds(larger: np.ndarray, smaller: np.ndarray) -> bool:
    return larger.ndim == smaller.ndim and bool(np.greater_equal(larger.shape, smaller.shape).all())


def network_from_dictionary(
    sensor: Sensor, architecture: Architecture, dictionary: np.ndarray
) -> Network:
    """Make the paper's start, which is ISTA on a dictionary with the longest stable step."""
    form = architecture.definition
    if not form.unrolls_ista:
        raise JotnetError("a dictionary can start only the independent form")
    prior = make_prior(sensor, dictionary, rho_scale=form.rho_scale(sensor))
    if prior.dictionary.shape != architecture.synthesis:
        raise JotnetError(
            f"the dictionary has shape {prior.dictionary.shape}, and this patch and number of "
            f"atoms need {architecture.synthesis}"
        )
    clamp = design_clamp(form.jots(sensor), prior.rho)
    step = clamp.gain.mean() / prior.gain
    return unrolled_ista(sensor, architecture, prior, step, clamp)


def unrolled_ista(
    sensor: Sensor, architecture: Architecture, prior: Prior, step: float, clamp: Clamp
) -> Network:
    """Make the network whose layers are ISTA steps of size ``step``, up to the clamp."""
    dictionary = prior.dictionary
    weights = {
        "A": dictionary,
        "Q": dictionary.copy(),
        "D": dictionary,
        "W": step / clamp.gain.mean() * dictionary.T,
        "theta": step * prior.penalties,
    }
    return Network(sensor, architecture, prior.rho, clamp, weights)
