"""What a form of the network declares. Other code asks for these, and never for a form's name."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...physics.counts import JotGroups, Totals
from ...physics.sensor import Sensor
from ..gradient import Clamp
from ..objective import Objective
from ..operations import Operations, Signal
from ..rho import Rho, usual_rho_scale
from ..shape import Shape, Weights, WeightShapes


@dataclass
class ForwardPass(ABC):
    """One run of a network, which makes a start, takes a step in each layer, and gives a picture.

    ``planes`` is only for a form that takes any number, and ``history`` for a recurrent one.
    """

    ops: Operations
    shape: Shape
    weights: Weights
    counts: Signal
    planes: Signal
    history: Signal

    def run(self) -> Signal:
        z = self.start()
        for index in range(self.shape.layers):
            z = self.layer(f"layer{index + 1}", index, z)
        return self.picture(z)

    @abstractmethod
    def start(self) -> Signal:
        """Give the code ``z₀`` of each patch."""

    @abstractmethod
    def layer(self, name: str, index: int, z: Signal) -> Signal:
        """Take a gradient step from the code ``z``, and shrink the result."""

    @abstractmethod
    def picture(self, z: Signal) -> Signal:
        """Turn the last code into each pixel's rate of photons."""


class Unsuited(NamedTuple):
    """A training setting that a form refuses. With a ``value`` of None, it refuses every value."""

    setting: str
    value: str | None
    reason: str


class Form(ABC):
    """One wiring of MLNet, with all that training, quantization and files need to know of it."""

    name: ClassVar[str]
    summary: ClassVar[str]
    """This phrase follows "NAME is" in the command line's help."""
    format_version: ClassVar[int]
    """Its models are written in this format of file, which is the oldest that holds them."""
    forward_pass: ClassVar[type[ForwardPass]]
    fewest_layers: ClassVar[int] = 1
    widths: ClassVar[Mapping[str, int] | None] = None
    """These are its default bits for each kind of number. With None, they follow from the clamp."""

    # Capabilities

    any_planes: ClassVar[bool] = False
    """A SPAD's number of planes in a frame is a run-time setting, and it trains for any light."""
    recurrent: ClassVar[bool] = False
    """It keeps a history for each pixel from one frame to the next, and it trains on clips."""
    follows_motion: ClassVar[bool] = False
    """It warps its history, and so trains on long clips whose histories last from step to step."""
    has_scales: ClassVar[bool] = False
    """It works from coarse to fine, and so has the sizes that ``PYRAMID_SIZES`` names."""
    colour: ClassVar[bool] = False
    """It makes RGB from a mosaic, and so has the sizes that ``COLOUR_SIZES`` names."""
    independent_patches: ClassVar[bool] = False
    """Each patch is estimated alone from its own jots, so the same weights suit any stride."""
    shared_weights: ClassVar[bool] = False
    """All layers have the same weights. Otherwise, a layer's arrays are stacked on a first axis."""
    unrolls_ista: ClassVar[bool] = False
    """Its layers can be exact ISTA steps, so a dictionary can start it and ``sgd`` can train it."""
    has_rho: ClassVar[bool] = True
    """Its networks have a scale of ``ρ`` and a clamp, which their files record."""
    uses_gradient_terms: ClassVar[bool] = True
    """Its layers evaluate the gradient of the jots' own likelihood."""

    # Training

    objective: ClassVar[type[Objective]] = Objective
    usual_sensor: ClassVar[str | None] = None
    """It is trained and imported for the sensor of this name, unless another is given."""
    training_defaults: ClassVar[Mapping[str, float | str]] = {}
    """The command line takes these for the fields of ``Architecture`` and ``Recipe``."""
    unsuited: ClassVar[tuple[Unsuited, ...]] = ()
    takes_synthetic: ClassVar[bool] = False
    """The recipe's ``synthetic`` sets its share of drawn scenes."""
    softens_photographs: ClassVar[bool] = False
    """Some of its photographs are blurred a little, and some get a raised black level."""
    usual_photons: ClassVar[tuple[float, float]] = (0.2, 600)
    """A form for any light mostly trains with this many photons at white, where noise matters."""
    crop: ClassVar[int] = 32
    """A training crop has this side, in pixels."""
    tile: ClassVar[int] = 96
    """Crops are cut from tiles of this side, which leaves room for them at many places."""
    validation_pixels: ClassVar[int] = 100_000
    """So many pixels give a steady validation score."""

    # Weights that were trained elsewhere

    marker: ClassVar[str | None] = None
    """An array of this name tells this form from those that it extends."""
    optional_weights: ClassVar[tuple[str, ...]] = ()
    syntheses: ClassVar[tuple[str, ...]]
    """These matrices give a patch's pixels."""
    analyses: ClassVar[tuple[str, ...]]
    """These matrices take a patch's pixels."""

    @abstractmethod
    def weight_shapes(self, shape: Shape) -> WeightShapes:
        """List the arrays that a network must have, by the paper's letters."""

    @abstractmethod
    def halo(self, shape: Shape) -> int:
        """Say how far a cut along the grid of patches changes the picture, in pixels."""

    @abstractmethod
    def curve(self, rho: str) -> str:
        """Name the curve that the setting ``rho`` stands for in this form, or refuse it."""

    @abstractmethod
    def initial_weights(self, shape: Shape, cosines: np.ndarray) -> Weights:
        """Give the weights that training starts from. ``cosines`` is a DCT dictionary."""

    def cut_spacing(self, shape: Shape) -> int:
        """Say how far apart the cuts are that lie along the grid of patches, in pixels."""
        return shape.stride

    def initial_start(self, jots: JotGroups, rho: Rho) -> np.ndarray | None:
        """Give the warm start's first table, if training is to learn one."""
        return None

    def check_shape(self, shape: Shape) -> None:
        """Refuse sizes that this form cannot have."""
        return

    def check_sensor(self, sensor: Sensor) -> None:
        """Refuse a sensor that this form cannot read."""
        return

    def check_trainable(self, sensor: Sensor) -> None:
        """Refuse a sensor that this form cannot be trained for."""
        return

    def jots(self, sensor: Sensor) -> JotGroups:
        """Group a pixel's jots as the likelihood does."""
        return JotGroups(sensor, pooled=True)

    def groups(self, sensor: Sensor) -> JotGroups | Totals:
        """Group a pixel's jots as the network reads them."""
        return self.jots(sensor)

    def rho_scale(self, sensor: Sensor, dimmest: float = 1) -> float:
        """Choose the scale of ``ρ`` to train with."""
        return usual_rho_scale(sensor, dimmest)

    def imported_rho_scale(self, sensor: Sensor) -> float:
        """Guess the scale of ``ρ`` that imported weights were trained with."""
        return self.rho_scale(sensor)

    def weight_name(self, parts: list[str]) -> str | None:
        """Recognise an imported array by its dotted name's parts, in a form that has scales."""
        raise NotImplementedError

    def imported_sizes(self, weights: Weights) -> dict[str, Any]:
        """Read the fields of a ``Shape`` from imported weights, in a form that has scales."""
        raise NotImplementedError

    def imported_stride(self, patch: int) -> int:
        """Guess the stride that imported weights were trained with."""
        return patch if patch % 2 else patch // 2

    def imported_clamp(self, usual: Clamp) -> Clamp:
        """Give the clamp that imported weights were trained with."""
        return usual


def stacked(layer: Weights, layers: int) -> Weights:
    """Give each of some layers its own copy of one layer's weights."""
    if not layers:
        return {}
    return {name: np.stack([array] * layers) for name, array in layer.items()}
