"""A float MLNet: its architecture, its weights and the clamp that it was trained with."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..physics.cfa import Cfa
from ..physics.counts import JotGroups, Totals
from ..physics.sensor import Sensor
from ..support.arguments import check_fields
from ..support.errors import JotnetError, require_choice, require_number, require_whole
from .forms import FORMS, Form
from .forms.colour import usual_cfa
from .gradient import CLAMP_ARRAYS, Clamp, design_clamp
from .observation import Observation
from .patches import Grid
from .rho import CURVES, Rho, check_rho_scale
from .shape import COLOUR_SIZES, PYRAMID_SIZES, Shape, Weights, WeightShapes


@dataclass(frozen=True, repr=False)
class Architecture(Shape):
    """The size and wiring of a network.

    ``form`` is the name of a file in ``model/network/forms``, which describes it. ``rho`` is
    ``paper``, or for the coupled form also ``square``. The later forms have curves of their own.
    """

    form: str = "coupled"
    rho: str = "paper"

    def __post_init__(self) -> None:
        check_fields(self)
        Grid(self.patch, self.stride)  # which checks them
        require_whole("atoms", self.atoms, 1, 1024)
        require_choice("the form", self.form, FORMS)
        require_whole("layers", self.layers, self.definition.fewest_layers, 64)
        object.__setattr__(self, "rho", self.definition.curve(self.rho))
        self._complete_sizes()
        self.definition.check_shape(self)

    def _complete_sizes(self) -> None:
        """Put the form's default in place of each 0, and refuse a size that it has no use for."""
        form = self.definition
        for name in (*PYRAMID_SIZES, *COLOUR_SIZES):
            given = getattr(self, name)
            if given and name in self._unused_sizes:
                owner = "colour" if name in COLOUR_SIZES else "pyramid"
                raise JotnetError(f"`{name}=` is for the {owner} form, and this is {self.form}")
            if not given and name in form.training_defaults:
                object.__setattr__(self, name, form.training_defaults[name])

    @property
    def _unused_sizes(self) -> tuple[str, ...]:
        if self.definition.colour:
            return ()
        return COLOUR_SIZES if self.definition.has_scales else PYRAMID_SIZES + COLOUR_SIZES

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self.record().items())
        return f"Architecture({settings})"

    def record(self) -> dict[str, Any]:
        """Give the fields that the form has a use for, as its files hold them."""
        unused = self._unused_sizes
        return {name: value for name, value in asdict(self).items() if name not in unused}

    @property
    def definition(self) -> Form:
        """The form's definition declares its capabilities and its defaults."""
        return FORMS[self.form]

    @property
    def recurrent(self) -> bool:
        """A recurrent network keeps a history from one frame to the next."""
        return self.definition.recurrent

    @property
    def colour(self) -> bool:
        """A colour network makes red, green and blue from a mosaic."""
        return self.definition.colour

    @property
    def halo(self) -> int:
        """A cut along the grid of patches changes the picture this far, in pixels."""
        return self.definition.halo(self)

    @property
    def cut_spacing(self) -> int:
        """A cut at a multiple of this many pixels lies along the grid of patches at every scale."""
        return self.definition.cut_spacing(self)

    @property
    def weight_shapes(self) -> WeightShapes:
        """Such a network has these arrays, by the paper's letters."""
        return self.definition.weight_shapes(self)


@dataclass(frozen=True, eq=False)
class Network:
    """Everything that the float reference needs.

    ``rho`` and ``clamp`` are None unless the form ``has_rho``.
    """

    sensor: Sensor
    architecture: Architecture
    rho: Rho
    clamp: Clamp
    weights: Weights

    def __post_init__(self) -> None:
        self._check_weights()
        self.architecture.definition.check_sensor(self.sensor)
        if self.architecture.definition.has_rho:
            self._check_observation()
        if self.cfa and self.cfa.has_white != self.architecture.white:
            kind = "with" if self.architecture.white else "without"
            raise JotnetError(
                f"these weights are for filters {kind} white pixels, and not for {self.cfa.name}; "
                "the model spad-colour takes both kinds"
            )

    def _check_weights(self) -> None:
        for name, shape in self.architecture.weight_shapes.items():
            if name not in self.weights:
                raise JotnetError(f"the array {name} is missing")
            _check_array(name, self.weights[name], shape)
            if name.startswith("theta") and self.weights[name].min() < 0:
                raise JotnetError(f"the array {name} holds a negative threshold")

    def _check_observation(self) -> None:
        check_rho_scale(self.rho.scale)
        require_number("the gradient's limit", self.clamp.limit, 1e-6, 1e300)
        if "start" in self.weights:
            totals = self.groups.readings.sum() + 1
            _check_array("start", self.weights["start"], (totals,))
        for name in CLAMP_ARRAYS:
            array = getattr(self.clamp, name)
            _check_array(name, array, self.observation.jots.thresholds.shape)
            if array.min() <= 0:
                raise JotnetError(f"the array {name} holds a number that is not positive")

    @classmethod
    def of(
        cls,
        sensor: Sensor,
        architecture: Architecture,
        weights: Weights,
        rho_scale: float | None = None,
    ) -> "Network":
        """Make a network with the clamp that training uses, and by default its scale of ``ρ``."""
        form = architecture.definition
        if not form.has_rho:
            return cls(sensor, architecture, None, None, weights)  # type: ignore[arg-type]
        rho = CURVES[architecture.rho](rho_scale or form.rho_scale(sensor))
        clamp = design_clamp(form.jots(sensor), rho)
        return cls(sensor, architecture, rho, clamp, weights)

    @property
    def cfa(self) -> Cfa | None:
        """A colour network demosaics this filter, which is its sensor's or else the usual one."""
        if not self.architecture.colour:
            return None
        return self.sensor.cfa or usual_cfa(self.architecture)

    @cached_property
    def groups(self) -> JotGroups | Totals:
        """The network reads a count for each of these groups of a pixel's jots."""
        return self.architecture.definition.groups(self.sensor)

    @cached_property
    def observation(self) -> Observation:
        jots = self.architecture.definition.jots(self.sensor)
        return Observation(jots, self.rho, self.clamp, self.weights.get("start"))


def _check_array(name: str, array: np.ndarray, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise JotnetError(f"the array {name} has shape {array.shape}; expected {shape}")
    if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise JotnetError(f"the array {name} holds values that are not finite numbers")
