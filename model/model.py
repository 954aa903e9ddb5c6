"""A model: a float network, its fixed-point datapath, and how both were made."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from .fixed.datapath import Datapath
from .fixed.records import kind_of
from .fixed.stages import MatVec
from .network import Architecture, Network
from .sensor import Sensor
from .support.errors import JotnetError


@dataclass(frozen=True, eq=False)
class Model:
    """Made by ``train``, ``quantize`` or ``load_model``. ``datapath`` is set once quantized."""

    name: str
    network: Network
    datapath: Datapath | None = None
    training: dict[str, Any] = field(default_factory=dict)
    calibration: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.isprintable():
            raise JotnetError(f"the model's name is {self.name!r}; expected printable text")
        if self.datapath:
            counts, readings = self.datapath.source, self.network.groups.readings
            fits = counts.length == len(readings) and counts.format.high >= readings.max()
            if not fits or self.datapath.grid != self.architecture.grid:
                raise JotnetError("the fixed-point stages do not belong to this network")

    @property
    def sensor(self) -> Sensor:
        return self.network.sensor

    @property
    def architecture(self) -> Architecture:
        return self.network.architecture

    def quantized(self) -> Datapath:
        """The datapath, for work that cannot go on without one."""
        if self.datapath is None:
            raise JotnetError(
                f"the model {self.name} is not quantized; run `jotnet quantize` on it"
            )
        return self.datapath

    def with_stride(self, stride: int | None) -> "Model":
        """The same independent patches at another stride, averaged where they overlap."""
        if stride is None or stride == self.architecture.stride:
            return self
        if self.architecture.coupled:
            raise JotnetError(
                f"{self.name} is coupled and was trained at stride {self.architecture.stride}; "
                "only a model of independent patches takes another stride"
            )
        network = replace(self.network, architecture=replace(self.architecture, stride=stride))
        datapath = self.datapath and replace(self.datapath, grid=network.architecture.grid)
        return replace(self, network=network, datapath=datapath)

    def counts(self, capture: np.ndarray) -> np.ndarray:
        """What the network and the gateware read of a capture: ``(H, W, groups)`` counts."""
        return self.network.groups.count(self.sensor.count_ones(capture))

    def describe(self) -> dict[str, Any]:
        """The facts that ``jotnet info`` prints, ready for JSON."""
        stages = []
        for stage in self.datapath.stages if self.datapath else ():
            row = {"name": stage.name, "kind": kind_of(stage), "format": str(stage.output.format)}
            if isinstance(stage, MatVec):
                row |= {"weights": str(stage.weight_format), "accumulator": str(stage.accumulator)}
            stages.append(row)
        return {
            "name": self.name,
            "sensor": self.sensor.describe(),
            "network": {**asdict(self.architecture), "rho_scale": self.network.rho.scale},
            "quantized": self.datapath is not None,
            "stages": stages,
            "training": self.training,
            "calibration": self.calibration,
        }
