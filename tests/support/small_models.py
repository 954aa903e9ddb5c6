"""Untrained models that are quick to make, and unlike the shipped ones."""

from dataclasses import replace
from functools import cache

import numpy as np

from jotnet.model import Architecture, Model, Sensor, quantize
from jotnet.model.training.initial import initial_network

SENSOR = Sensor(2, 0.8, 3, 4.0, ((1, 3), (2, 1)))
SPAD, SMALLEST = Sensor(1, 0, 3, 1, ((1,),)), Architecture(patch=2, stride=1, atoms=2, layers=1)
COUPLED = Architecture(patch=6, stride=2, atoms=4, layers=2)
INDEPENDENT = Architecture(patch=3, stride=3, atoms=10, layers=2, form="independent")
STABILIZED = Architecture(patch=4, stride=2, atoms=4, layers=2, form="stabilized")
ADAPTIVE = Architecture(patch=4, stride=2, atoms=3, layers=1, form="adaptive")
RECURRENT = Architecture(patch=4, stride=2, atoms=4, layers=1, form="recurrent")


def pictures():
    """Blocks of random brightness."""
    blocks = np.random.default_rng(0).random((8, 12))
    return {"blocks": np.kron(blocks, np.ones((6, 6)))}


@cache
def float_model(architecture=COUPLED, sensor=SENSOR):
    """Noise makes every matrix differ from the others, so that a mix-up shows."""
    rng = np.random.default_rng(1)
    network = initial_network(sensor, architecture, rng)
    weights = {
        name: value * rng.uniform(0.8, 1.2, value.shape) for name, value in network.weights.items()
    }
    return Model("small", replace(network, weights=weights))


@cache
def fixed_model(architecture=COUPLED, sensor=SENSOR, widths=None):
    return quantize(float_model(architecture, sensor), pictures(), widths=widths)


def capture(model, height, width, seed=0):
    picture = np.random.default_rng(seed).random((height, width))
    return model.sensor.simulate(picture * model.sensor.peak, seed)
