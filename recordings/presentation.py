"""What a user asks of the output: its crop, its levels and its units."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..model.model import Model
from ..model.physics.sensor import Sensor
from ..model.planes import any_planes, sensor_of
from ..model.support.errors import require_choice, require_number
from .steps import AUTO
from .steps.balance import NO_BALANCE, Balance
from .steps.exposure import FOLLOW
from .steps.framing import Framing
from .steps.tone import SPAD_LOG_RANGE, Display


@dataclass(frozen=True)
class Presentation:
    """The arguments of ``reconstruct_file`` that shape its output. None suits the model."""

    framing: Framing
    white: float | str | None = None
    tone: str | None = None
    log_range: float | None = None
    bit_depth: int = 8
    video_fps: float = 30
    plane_time: float | None = None
    per_second: bool = False
    # A checkpoint hashes this class's repr, and those that released versions left must still fit.
    white_balance: Sequence[float] | str | None = field(default=None, repr=False)
    colour_matrix: Sequence[float] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        require_number("the video's frame rate", self.video_fps, 0.01, 1000)
        if isinstance(self.white, str):
            require_choice("white, if it is no number,", self.white, (AUTO, FOLLOW))
        if self.plane_time is not None:
            require_number("the plane time", self.plane_time, 1e-12, 1e6)
        if isinstance(self.white_balance, str):
            name = "the white balance, if it is not three gains,"
            require_choice(name, self.white_balance, (AUTO, NO_BALANCE))
        self.balance()  # which checks the numbers

    def balance(self) -> Balance:
        """Give the gains and the matrix. Where the gains are to be chosen, they are 1 here."""
        if self.white_balance is None or isinstance(self.white_balance, str):
            return Balance(matrix=self.colour_matrix)
        return Balance(self.white_balance, self.colour_matrix)

    def white_for(self, subject: Model | Sensor) -> float | str:
        """Give the white level, or the rule that chooses it."""
        if self.white is not None:
            return self.white
        return AUTO if any_planes(subject) else sensor_of(subject).peak

    def display_for(self, subject: Model | Sensor) -> Display:
        """Give the levels. Where a rule chooses the white, the sensor's peak stands in for it."""
        sensor = sensor_of(subject)
        if any_planes(subject):
            usual_tone = "srgb"
        else:
            usual_tone = "log" if sensor.high_dynamic_range else "linear"
        white = self.white_for(subject)
        usual_range = SPAD_LOG_RANGE if sensor.is_spad else None
        return Display(
            white=sensor.peak if isinstance(white, str) else white,
            tone=self.tone or usual_tone,
            bit_depth=self.bit_depth,
            log_range=usual_range if self.log_range is None else self.log_range,
        )
