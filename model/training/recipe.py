"""What a user can set in training."""

from dataclasses import dataclass, replace

from ..physics.sensor import Sensor
from ..support.arguments import check_fields
from ..support.errors import require_choice, require_number, require_whole
from .examples import CROP

TRAINERS = ("adam", "soap", "sgd")
LOSSES = ("squared", "log")


@dataclass(frozen=True)
class Recipe:
    """How to train. ``pixels`` is how much is simulated beforehand, to draw batches from.

    ``trainer`` is ``adam``, its preconditioned variant ``soap``, or the paper's round-robin
    ``sgd``. ``loss`` is ``squared``, or ``log`` for the squared error of ``log(1+x)``; by default
    that is for HDR sensors only. Each picture's white lies between ``dimmest`` times the sensor's
    peak and the peak. ``synthetic`` scales the share of drawn scenes among the pictures, in the
    adaptive and pyramid forms.
    """

    steps: int = 20000
    batch: int = 24
    learning_rate: float = 0.004
    pixels: int = 4_000_000
    seed: int = 0
    trainer: str = "adam"
    loss: str | None = None
    dimmest: float = 1.0
    synthetic: float = 1.0

    def __post_init__(self) -> None:
        check_fields(self)
        require_whole("steps", self.steps, 1, 10**8)
        require_whole("batch", self.batch, 1, 4096)
        require_number("the learning rate", self.learning_rate, 1e-9, 1)
        require_whole("pixels", self.pixels, CROP**2, 10**9)
        require_number("dimmest", self.dimmest, 1e-4, 1)
        require_number("synthetic", self.synthetic, 0, 2)
        require_choice("the trainer", self.trainer, TRAINERS)
        if self.loss is not None:
            require_choice("the loss", self.loss, LOSSES)

    def suited_to(self, sensor: Sensor) -> "Recipe":
        """Fill in the loss that suits a sensor, unless one is set."""
        if self.loss is not None:
            return self
        return replace(self, loss="log" if sensor.high_dynamic_range else "squared")
