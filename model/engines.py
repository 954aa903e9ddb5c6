"""Captures from pictures, and pictures from captures on the CPU."""

import numpy as np

from .errors import JotnetError
from .mlnet import forward
from .model import Model


def simulate(picture: np.ndarray, model: Model, *, seed: int = 0) -> np.ndarray:
    """The capture that the model's sensor takes of a picture, where 1 is the sensor's peak."""
    return model.sensor.simulate(np.asarray(picture) * model.sensor.peak, seed)


def reconstruct(capture: np.ndarray, model: Model, *, engine: str = "fixed") -> np.ndarray:
    """The picture in photons per jot per frame, by the ``float`` or the ``fixed`` engine."""
    if engine == "float":
        return forward(model.network, model.counts(capture))
    if engine == "fixed":
        datapath = model.quantized()
        return datapath.output.format.real(datapath.run(model.counts(capture)))
    raise JotnetError(
        f"the engine is {engine!r}; expected float or fixed (jotnet.sim.reconstruct adds rtl)"
    )
