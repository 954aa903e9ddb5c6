"""A model, and the interface of the engines that run one."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from .fixed.datapath import Datapath
from .network.network import Architecture, Network
from .physics.bad_pixels import Mask, pixel_mask, with_coloured
from .physics.cfa import Cfa
from .physics.sensor import Sensor, planes_in
from .physics.stabilization import MOST_PLANES
from .support.arguments import checked
from .support.arrays import Planes
from .support.errors import JotnetError, JotnetWarning, require_whole

History = np.ndarray | None
"""An engine keeps this of a video's earlier frames, in its own format. None is no history."""


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model is a float network and, once it is quantized, its fixed-point ``datapath``.

    ``train``, ``quantize``, ``import_weights`` and ``load_model`` each give one. A colour model may
    hold an ``alternative``, with the weights for the other kind of filter.
    """

    name: str
    network: Network
    datapath: Datapath | None = None
    training: dict[str, Any] = field(default_factory=dict)
    calibration: dict[str, Any] = field(default_factory=dict)
    alternative: "Model | None" = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.isprintable():
            raise JotnetError(f"the model's name is {self.name!r}; expected printable text")
        if self.datapath and not self._matches(self.datapath):
            raise JotnetError("the fixed-point stages do not belong to this network")
        if self.alternative:
            self._check_alternative(self.alternative)

    def _check_alternative(self, other: "Model") -> None:
        kinds = {(one.architecture.colour, one.architecture.white) for one in (self, other)}
        if kinds != {(True, False), (True, True)} or other.alternative:
            raise JotnetError(
                f"{self.name} cannot hold {other.name}: one must be a colour model for filters "
                "with white pixels, and the other one for filters without"
            )

    def _matches(self, datapath: Datapath) -> bool:
        """Tell whether a datapath has this network's inputs and its grid."""
        readings = self.network.groups.readings
        return (
            datapath.source.length == len(readings)
            and datapath.source.format.high >= readings.max()
            and bool(datapath.setting) == self.any_planes
            and bool(datapath.history) == self.architecture.recurrent
            and datapath.grid == self.architecture.grid
            and self._has_its_colours(datapath)
        )

    def _has_its_colours(self, datapath: Datapath) -> bool:
        cfa = self.network.cfa
        if cfa is None or datapath.pattern is None:
            return cfa is None and datapath.pattern is None and datapath.output.length == 1
        return datapath.output.length == 3 and np.array_equal(datapath.pattern, cfa.pattern)

    def __repr__(self) -> str:
        shape = self.architecture
        numbers = "fixed point" if self.datapath else "float only"
        return (
            f"<Model {self.name!r}: {shape.form}, patch={shape.patch}, stride={shape.stride}, "
            f"atoms={shape.atoms}, layers={shape.layers}, {numbers}>"
        )

    @property
    def sensor(self) -> Sensor:
        return self.network.sensor

    @property
    def architecture(self) -> Architecture:
        return self.network.architecture

    def quantized(self) -> Datapath:
        """Give the datapath, for work that cannot go on without one."""
        if self.datapath is None:
            raise JotnetError(
                f"the model {self.name} is not quantized; run `jotnet quantize` on it"
            )
        return self.datapath

    def with_stride(self, stride: int | None) -> "Model":
        """Move independent patches to another stride. They are averaged where they overlap."""
        if stride is None or stride == self.architecture.stride:
            return self
        if not self.architecture.definition.independent_patches:
            raise JotnetError(
                f"{self.name} is coupled and was trained at stride {self.architecture.stride}; "
                "only a model of independent patches takes another stride"
            )
        architecture = replace(self.architecture, stride=stride)
        network = replace(self.network, architecture=architecture)
        datapath = replace(self.datapath, grid=architecture.grid) if self.datapath else None
        return replace(self, network=network, datapath=datapath)

    @property
    def any_planes(self) -> bool:
        """If this is true, the number of planes in a frame is a run-time setting."""
        return self.architecture.definition.any_planes

    def with_planes(self, planes: int | None) -> "Model":
        """Give the same weights for frames of this many planes."""
        if planes is None:
            return self
        require_whole("planes", planes, 1, MOST_PLANES)
        if planes == self.sensor.frames:
            return self
        if not self.any_planes:
            message = f"{self.name} takes {self.sensor.frames} planes a frame, not {planes}"
            if self.sensor.is_spad:
                message += "; the model spad takes any number"
            raise JotnetError(message)
        return self._with_sensor(replace(self.sensor, frames=planes))

    def with_cfa(self, cfa: Cfa | None) -> "Model":
        """Put the sensor behind a colour filter. A colour model takes its weights for that kind."""
        if cfa is None or cfa == self.sensor.cfa:
            return self
        chosen = self
        if self.alternative and cfa.has_white != self.architecture.white:
            other = replace(self, alternative=None)
            chosen = replace(self.alternative, name=self.name, alternative=other)
        return chosen._with_sensor(replace(self.sensor, cfa=cfa))

    def filter_notes(self) -> list[str]:
        """Say so if a colour model has only guessed its filter."""
        if not self.network.cfa or self.sensor.cfa:
            return []
        return [f"the colour filter was taken to be {self.network.cfa.name}; give it with `cfa=`"]

    def without_cfa(self) -> "Model":
        """Forget the sensor's colour filter, as a model's file does."""
        return self._with_sensor(replace(self.sensor, cfa=None)) if self.sensor.cfa else self

    def _with_sensor(self, sensor: Sensor) -> "Model":
        network = replace(self.network, sensor=sensor)
        datapath = self.datapath
        if datapath and network.cfa:
            datapath = datapath.with_pattern(network.cfa.pattern)
        return replace(self, network=network, datapath=datapath)

    def mask(self, bad_pixels: Mask, height: int, width: int) -> Mask:
        """Give the pixels that it leaves out. For a grey model, those include any coloured ones."""
        bad = pixel_mask(bad_pixels, self.sensor, height, width)
        if self.sensor.cfa and not self.architecture.colour:
            return with_coloured(bad, self.sensor.cfa, height, width)
        return bad

    def picture_shape(self, height: int, width: int) -> tuple[int, ...]:
        return (height, width, 3) if self.architecture.colour else (height, width)

    def for_capture(self, capture: Planes, planes: int | None, summed: int | None) -> "Model":
        """Set the model to all the planes of a capture in memory, if it takes any number."""
        if self.any_planes:
            planes = planes_in(capture, planes, summed)
        return self.with_planes(planes)

    @checked
    def counts(
        self, capture: Planes, *, planes: int | None = None, summed: int | None = None
    ) -> np.ndarray:
        """Count a capture's ones as the network and the gateware read them, ``(H, W, groups)``.

        Each of its images may be the sum of ``summed`` planes. ``planes`` checks their total.
        """
        model = self.for_capture(capture, planes, summed)
        return model.network.groups.count(model.sensor.count_ones(capture, summed))

    def describe(self) -> dict[str, Any]:
        """Give the facts that ``jotnet info`` prints, ready for JSON."""
        stages = []
        if self.datapath:
            for stage in self.datapath.stages:
                row = {"name": stage.name, "kind": stage.kind, "format": str(stage.output.format)}
                row |= {part: str(format) for part, format in stage.formats().items()}
                if stage.output.scale:
                    row["scale"] = f"1/{2**stage.output.scale}"
                stages.append(row)
        network = self.architecture.record()
        if self.architecture.definition.has_rho:
            network["rho_scale"] = self.network.rho.scale
        facts = {
            "name": self.name,
            "sensor": self.sensor.describe(),
            "network": network,
            "quantized": self.datapath is not None,
            "stages": stages,
            "training": self.training,
            "calibration": self.calibration,
        }
        if self.alternative:
            facts["alternative"] = self.alternative.describe()
        return facts


class Engine:
    """An engine is one way to run a model. It takes about ``chunk_jots`` in each call.

    An ``exclusive`` one is a device, which threads and Dask workers cannot share.
    """

    name: ClassVar[str]
    chunk_jots: ClassVar[int] = 2**18
    exclusive: ClassVar[bool] = False

    def run(
        self, counts: np.ndarray, model: Model, bad: Mask = None, progress: bool = False
    ) -> np.ndarray:
        """Turn frames of counts, ``(frames, H, W, groups)``, into pictures in photons.

        A colour model gives them a last axis of red, green and blue.
        To a recurrent model they are a video, which begins with no history.
        """
        pictures, _ = self.follow(counts, model, None, bad, progress)
        return pictures

    def follow(
        self, counts: np.ndarray, model: Model, history: History, bad: Mask, progress: bool
    ) -> tuple[np.ndarray, Any]:
        """Run after the ``history`` that an earlier call returned, and also give the next.

        That is an array for a recurrent model, and None for any other.
        """
        raise NotImplementedError

    def warnings(self, model: Model, size: tuple[int, int]) -> list[str]:
        """List what a user should know about its pictures of this height and width."""
        return []

    def reconstruct(
        self,
        capture: Planes,
        model: Model,
        *,
        planes: int | None = None,
        summed: int | None = None,
        bad_pixels: Mask = None,
        progress: bool = False,
    ) -> np.ndarray:
        """Make one capture's picture. ``bad_pixels`` is True for each pixel or jot to leave out.

        ``planes`` and ``summed`` are as in ``Model.counts``.
        """
        if model.architecture.recurrent:
            warnings.warn(
                f"{model.name} keeps no history from one call to the next, so it gains nothing "
                "here; for a video, push the planes to a jotnet.recordings.Reconstructor",
                JotnetWarning,
                stacklevel=2,
            )
        for note in model.filter_notes():
            warnings.warn(note, JotnetWarning, stacklevel=2)
        model = model.for_capture(capture, planes, summed)
        counts = model.counts(capture, summed=summed)
        bad = model.mask(bad_pixels, *counts.shape[:2])
        return self.run(counts[None], model, bad, progress)[0]
