"""What comes into a core, resolved from the arguments that an export and a board's target share.

``planes``, ``free_running`` and ``most_planes`` mean the same to both. They differ only where a
board is a whole camera, and an export is a part of someone else's design:

- On a board with a sensor port, a recurrent model's sensor is free-running by default. An export's
  is so only on request.
- A board refuses bursts for a recurrent model, and an export takes them.
- A board's mask is writable if it has settings: with a free-running sensor and any number of
  planes. An export's is if it has a control port, and a mask or a free-running sensor.
"""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from ..model.model import Model
from ..model.support.errors import JotnetError
from .planning import Plan, plan, takes_planes
from .sensor.shutter import Shutter

HEADROOM = 1.03
"""How much faster than a free-running sensor's frames a core is planned, so that it catches up."""


class InputKind(Enum):
    """The ways in which a picture can reach a core."""

    COUNTS = "counts"
    """The planes have been summed already."""
    BURSTS = "planes"
    """A frame's planes come together, and can wait. The core's first stage sums them."""
    FREE_RUNNING = "free-running"
    """Planes come with no pause. An accumulator sums them, in front of a core for counts."""


@dataclass(frozen=True, eq=False)
class CoreInput:
    """Describes what a model's core takes. Make one with ``for_export`` or ``for_board``.

    ``most_planes``, ``bad_pixels`` and ``writable_mask`` are as in ``jotnet.hw.plan``.
    """

    model: Model
    kind: InputKind
    most_planes: int | None
    bad_pixels: np.ndarray | None
    writable_mask: bool = False

    @classmethod
    def for_export(
        cls,
        model: Model,
        *,
        planes: bool | None,
        free_running: bool | None,
        most_planes: int | None,
        bad_pixels: np.ndarray | None,
        has_control_port: bool,
    ) -> "CoreInput":
        """Resolve the arguments of ``export``."""
        resolved = cls._resolve(model, planes, bool(free_running), most_planes, bad_pixels)
        may_need_mask = resolved.free_running or bad_pixels is not None
        return replace(resolved, writable_mask=has_control_port and may_need_mask)

    @classmethod
    def for_board(
        cls,
        model: Model,
        *,
        planes: bool | None,
        free_running: bool | None,
        most_planes: int | None,
        bad_pixels: np.ndarray | None,
        board: str,
        has_sensor_port: bool,
    ) -> "CoreInput":
        """Resolve the fields of a ``Target``."""
        recurrent = model.architecture.recurrent
        if recurrent and planes:
            raise JotnetError(f"{model.name} takes counts or a free-running sensor, not bursts")
        if free_running and not has_sensor_port:
            raise JotnetError(f"{board} has no sensor port, for a free-running sensor")
        if free_running is None:
            free_running = has_sensor_port and recurrent and planes is None
        resolved = cls._resolve(model, planes, free_running, most_planes, bad_pixels)
        return replace(resolved, writable_mask=free_running and model.any_planes)

    @classmethod
    def _resolve(
        cls,
        model: Model,
        planes: bool | None,
        free_running: bool,
        most_planes: int | None,
        bad_pixels: np.ndarray | None,
    ) -> "CoreInput":
        if free_running:
            if planes:
                raise JotnetError(
                    "a sensor is free-running or sends its planes in bursts, not both"
                )
            _require_one_jot(model)
            kind = InputKind.FREE_RUNNING
            # Each pixel has a counter, so the counts are no wider than the sensor's frames need.
            most_planes = most_planes or model.sensor.frames
        elif takes_planes(model, planes):
            kind = InputKind.BURSTS
        else:
            kind = InputKind.COUNTS
        return cls(model, kind, most_planes, bad_pixels)

    @property
    def free_running(self) -> bool:
        return self.kind is InputKind.FREE_RUNNING

    @property
    def headroom(self) -> float:
        """The factor by which the core must be faster than the frames that come in."""
        return HEADROOM if self.free_running else 1

    def plan(
        self,
        *,
        width: int,
        height: int,
        fps: float | None,
        clock_mhz: float,
        multipliers: int,
        pixels_per_cycle: int | None,
        loadable: bool,
        variable_size: bool = False,
    ) -> Plan:
        """Plan the smallest core that keeps up with ``fps``, or without it the fastest."""
        core = plan(
            self.model,
            width=width,
            height=height,
            fps=None if fps is None else fps * self.headroom,
            clock_mhz=clock_mhz,
            multipliers=multipliers,
            planes=self.kind is InputKind.BURSTS,
            bad_pixels=self.bad_pixels,
            most_planes=self.most_planes,
            pixels_per_cycle=pixels_per_cycle,
            writable_mask=self.writable_mask,
            variable_size=variable_size,
        )
        return replace(core, loadable=loadable)

    def shutter(self, core: Plan, word: int) -> Shutter | None:
        """Describe the accumulator for ``word`` pixels at a time, if the sensor is free-running."""
        if not self.free_running:
            return None
        assert self.most_planes
        return Shutter(core.frame, word, self.most_planes)


def _require_one_jot(model: Model) -> None:
    jots = max(model.sensor.oversampling**2, model.quantized().source.length)
    if jots > 1:
        raise JotnetError(
            f"a free-running sensor has one jot a pixel, and {model.name}'s has {jots}; "
            "its core takes counts"
        )
