"""Planes in, frames out. Files, arrays and a camera's own loop all go through this class."""

import math
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from copy import copy
from dataclasses import replace

import numpy as np

from ..model.engines.cpu import FLOAT
from ..model.identity import digest, float_digest
from ..model.io.by_name import checked_by_name
from ..model.model import Engine, Model
from ..model.physics.bad_pixels import with_coloured
from ..model.physics.cfa import WHITE, Cfa
from ..model.physics.sensor import Sensor
from ..model.physics.stabilization import MOST_PLANES
from ..model.physics.white_gain import WhiteGain
from ..model.planes import any_planes, cfa_of, sensor_of, usual_planes, with_cfa
from ..model.solvers.settings import Solver
from ..model.support.arguments import checked
from ..model.support.arrays import Planes
from ..model.support.errors import JotnetError, require_whole
from ..model.support.files import PathLike
from .calibration import Calibration
from .members import write_members
from .readers.memory import ArraySource
from .readers.source import PlaneSource, require_mosaic
from .state import State, load_state, state_members
from .steps.correct import Correction
from .steps.count import OnesCounter
from .steps.estimate import NetworkEstimator, UnbiasedEstimator, choose_estimator
from .steps.light import LightWarnings
from .steps.mask import BadPixels, asks_for_search, given_masks, joined_mask
from .steps.pipeline import Reconstruction, Steps
from .workers import Counting, Threads, Workers

_NO_HISTORY = bytes(1)  # in place of a model's digest: such a state suits every method


class Reconstructor:
    """Turns planes into frames as they come, and keeps ``spad-video``'s history between calls.

    Each ``planes`` planes make a frame; by default the model's own number, which is 256 for
    ``spad``. ``packed`` planes hold eight jots a byte along their rows, highest bit first, and
    ``width`` trims their padding. Each pushed image may instead be the sum of ``summed`` planes,
    scaled so that ``full_scale`` stands for all ones.

    Planes with a last axis of 3 are red, green and blue, and each is reconstructed alone.
    ``colour`` says so beforehand, which lets ``push`` take a single plane in colour.
    Behind the colour filter ``cfa``, ``spad-colour`` makes colour frames from the mosaic, and a
    grey model takes the white pixels alone.

    ``bad_pixels`` is a mask or a list of masks. A ``calibration`` adds its mask, and corrects the
    frames for its dark rates and gains. ``method``, ``engine`` and ``solver`` are as in
    ``reconstruct_file``.
    """

    @checked_by_name
    def __init__(
        self,
        model: Model | Sensor,
        *,
        planes: int | None = None,
        packed: bool = False,
        width: int | None = None,
        summed: int | None = None,
        full_scale: int | None = None,
        colour: bool = False,
        bad_pixels: BadPixels = None,
        calibration: Calibration | None = None,
        method: str = "mlnet",
        engine: str | Engine | None = None,
        solver: Solver | None = None,
        cfa: Cfa | None = None,
    ) -> None:
        model = with_cfa(model, cfa)
        self._filter_notes = model.filter_notes() if isinstance(model, Model) else []
        self._cfa = cfa_of(model)
        self._white_gain = calibration.white_gain if calibration else None
        _check_storage(packed, width, summed, full_scale)
        sensor = sensor_of(model)
        if planes is None:
            planes = usual_planes(sensor, summed or 1) if any_planes(model) else sensor.frames
        self._estimator = choose_estimator(
            model, planes, method, engine, solver or Solver(), calibration is not None
        )
        self._images_per_frame = self._estimator.sensor.images_in_frame(summed)
        self._counter = OnesCounter(summed, full_scale)
        self._packed = packed
        self._width = width
        self._colour = colour

        if asks_for_search(bad_pixels):
            raise JotnetError(
                "finding hot pixels needs a look ahead, which a stream cannot give. Pass a mask or "
                "a calibration, or read a file with reconstruct_frames"
            )
        self._masks = [mask.copy() for mask in given_masks(bad_pixels)]
        self._calibration = calibration
        if calibration:
            if not sensor.is_spad:
                raise JotnetError("a calibration is for SPAD arrays, and this sensor is none")
            calibration.check()
            self._masks.append(calibration.bad_pixels)
        self._videos = 1
        self._state = State()
        self._light = LightWarnings()
        self._steps: Steps | None = None  # made for the first planes, which give the masks' size

    def __repr__(self) -> str:
        return f"<Reconstructor: {self.frames} frames and {self.pending} of {self.planes} planes>"

    @property
    def planes(self) -> int:
        """The number of planes in a frame."""
        return self._estimator.sensor.frames

    @property
    def pending(self) -> int:
        """The number of planes that are counted and wait for the rest of their frame."""
        return self._state.pending

    @property
    def frames(self) -> int:
        """The number of frames that have been made."""
        return self._state.frames

    @property
    def notes(self) -> list[str]:
        """What the user should know of the frames so far, such as that they are saturated."""
        return self._filter_notes + self._light.notes()

    def push(self, planes: Planes) -> np.ndarray:
        """Take ``(T, H, W)`` planes or a single one, and return the frames that they complete.

        The result is ``(frames, H, W)`` in photons per jot per plane, with a last axis in colour,
        and may be empty. An xarray's ``dims`` give its axes. A memory map or a lazy array is read
        a part at a time. After an error, it is as if the call had not been made.
        """
        source = ArraySource(planes, self._packed, self._width, self._colour)
        images = range(source.shape[0])
        before = copy(self)
        try:
            frames = self.stream(source, images, Threads())
            planes_in_hand = self.pending + len(images) * self._counter.planes_per_image
            shape = (planes_in_hand // self.planes, *self._frame_shape(source))
            pictures = np.empty(shape)
            for number, picture in enumerate(frames):
                pictures[number] = picture
        except BaseException:
            vars(self).update(vars(before))
            raise
        return pictures

    def standard_error(self, frames: np.ndarray) -> np.ndarray:
        """Give each pixel's standard error, in frames that ``push`` made with ``binned``."""
        if self._steps is None:
            raise JotnetError("standard errors are of frames that were pushed, and none has been")
        return self._steps.standard_error(np.asarray(frames, float))

    def reset(self) -> None:
        """Forget the pending planes, the history and the planes' size."""
        self._state = State()
        self._light = LightWarnings()
        self._steps = None

    @checked
    def save(self, path: PathLike) -> None:
        """Write the pending counts and the history to a ``.npz`` file, whole or not at all."""
        write_members(path, self.members_of(self._state), compress=False)

    @checked
    def restore(self, path: PathLike) -> None:
        """Go on from what ``save`` wrote, for the same model and number of planes."""
        state = load_state(path, self.planes, self._digest(), self._in_float, self._videos)
        if state.pending % self._counter.planes_per_image:
            raise JotnetError(
                f"{path} has {state.pending} pending planes, and sums of {self._counter.summed} "
                "cannot complete their frame"
            )
        self.reset()
        self._state = state

    # The rest is for jotnet's own use.

    @property
    def recurrent(self) -> bool:
        return self._estimator.recurrent

    @property
    def state(self) -> State:
        return self._state

    def interleave(self, videos: int) -> None:
        """Make the frames of so many videos in turn, each with a history of its own.

        Where frames overlap, each then follows the last that ended before it, and no history holds
        a photon twice.
        """
        self._videos = videos

    def assume_white_gain(self, gain: float) -> None:
        """Take this for the gain of the filter's white pixels, from the next planes on."""
        self._white_gain = gain
        self._steps = None

    def members_of(self, state: State) -> dict[str, np.ndarray | int]:
        """Give the arrays of a file from which ``restore`` takes this state."""
        return state_members(state, self.planes, self._digest())

    def stream(
        self, source: PlaneSource, images: range, workers: Workers, progress: bool = False
    ) -> Generator[np.ndarray]:
        """Take some of a source's images, and yield each frame that they complete."""
        steps = replace(self.steps_for(source), progress=progress)
        if self.pending:
            missing = (self.planes - self.pending) // self._counter.planes_per_image
            self._add_pending(source, images[:missing])
            images = images[missing:]
        if self.pending == self.planes:
            ones = self._take_pending()
            yield from self._hand_on(self._follow(steps, ones[None]))
        whole = len(images) - len(images) % self._images_per_frame
        firsts = images[: whole : self._images_per_frame]
        with closing(self._make(steps, source, firsts, workers)) as batches:
            for frames in batches:
                yield from self._hand_on(frames)
        self._add_pending(source, images[whole:])

    def sample(self, source: PlaneSource, firsts: Sequence[int]) -> Generator[np.ndarray]:
        """Yield the frames that begin at some images, each with no history. Nothing is kept."""
        steps = self.steps_for(source)
        counting = Counting(source, self._counter, self._images_per_frame)
        batches: list[Sequence[int]] = [[first] for first in firsts]
        if self._estimator.engine.exclusive:
            made = (steps.make(counting(batch)) for batch in batches)
        else:
            made = Threads().make(counting, steps.make, batches)
        with closing(made):
            for (frame,) in made:
                yield frame.picture

    def _make(
        self, steps: Steps, source: PlaneSource, firsts: range, workers: Workers
    ) -> Generator[list[Reconstruction]]:
        """Make whole frames straight from a source, a batch at a time."""
        if not firsts:
            return
        engine = self._estimator.engine
        jots = math.prod(_counts_shape(source))
        length = max(engine.chunk_jots // jots, 1)
        batches: list[Sequence[int]] = [
            firsts[start : start + length] for start in range(0, len(firsts), length)
        ]
        counting = Counting(source, self._counter, self._images_per_frame)
        if not self._estimator.recurrent and not engine.exclusive:
            yield from workers.make(counting, steps.make, batches)
            return
        # A frame needs the one before it, or the one board. So the workers only count.
        with closing(workers.count(counting, batches)) as counted:
            for ones in counted:
                yield self._follow(steps, ones)

    def _follow(self, steps: Steps, ones: np.ndarray) -> list[Reconstruction]:
        if self._videos > 1 and self.recurrent:
            return [self._follow_in_turn(steps, frame) for frame in ones]
        frames, history = steps.follow(ones, self._state.history)
        self._state = replace(self._state, history=history)
        return frames

    def _follow_in_turn(self, steps: Steps, ones: np.ndarray) -> Reconstruction:
        """The state has each video's channels, and the video whose turn it is comes first."""
        channels = len(ones)
        waiting = self._state.history
        (frame,), history = steps.follow(
            ones[None], None if waiting is None else waiting[:channels]
        )
        assert history is not None
        if waiting is None:
            waiting = np.zeros_like(history).repeat(self._videos, axis=0)
        self._state = replace(self._state, history=np.concatenate([waiting[channels:], history]))
        return frame

    def _hand_on(self, frames: list[Reconstruction]) -> Iterable[np.ndarray]:
        self._state = replace(self._state, frames=self.frames + len(frames))
        self._light = self._light.after([frame.warning for frame in frames])
        return [frame.picture for frame in frames]

    def _add_pending(self, source: PlaneSource, images: range) -> None:
        if not images:
            return
        assert self._state.ones is not None
        ones = self._counter.ones(source, images).astype(np.uint16, order="C")
        ones += self._state.ones
        pending = self.pending + len(images) * self._counter.planes_per_image
        self._state = replace(self._state, ones=ones, pending=pending)

    def _take_pending(self) -> np.ndarray:
        ones = self._state.ones
        assert ones is not None
        self._state = replace(self._state, ones=np.zeros_like(ones), pending=0)
        return ones

    def steps_for(self, source: PlaneSource) -> Steps:
        """Check a source against the earlier planes. The first one sets the size."""
        shape = _counts_shape(source)
        if self._state.ones is not None and self._state.ones.shape != shape:
            raise JotnetError(
                f"the planes are {_described(shape)}, and the earlier ones were "
                f"{_described(self._state.ones.shape)}; call reset() to begin another recording"
            )
        if self._steps is None:
            self._steps = self._new_steps(source)
        if self._state.ones is None:
            self._state = replace(self._state, ones=np.zeros(shape, np.uint16))
        return self._steps

    def _new_steps(self, source: PlaneSource) -> Steps:
        estimator = self._estimator
        size = estimator.sensor.picture_size(source.shape)
        bad = joined_mask(self._masks, estimator.sensor, size)
        white_gain = None
        if self._cfa:
            require_mosaic(source)
            if not estimator.demosaics:
                bad = with_coloured(bad, self._cfa, *size)
            elif self._white_gain:
                white_gain = WhiteGain(self._cfa.codes(*size) == WHITE, self._white_gain)
        correction = None
        if self._calibration and bad is not None:
            per_pixel = isinstance(estimator, UnbiasedEstimator)
            correct = Correction.per_pixel if per_pixel else Correction.smoothed
            correction = correct(self._calibration, bad)
        return Steps(estimator, bad, correction, white_gain)

    def _frame_shape(self, source: PlaneSource) -> tuple[int, ...]:
        size = self._estimator.sensor.picture_size(source.shape)
        return (*size, 3) if source.colour or self._estimator.demosaics else size

    @property
    def _in_float(self) -> bool:
        return self._estimator.engine.name == FLOAT.name

    def _digest(self) -> bytes:
        """Identify the history's meaning. All the fixed-point engines share theirs."""
        estimator = self._estimator
        if not isinstance(estimator, NetworkEstimator) or not estimator.recurrent:
            return _NO_HISTORY
        if self._in_float:
            return float_digest(estimator.model)
        return digest(estimator.model)


def _check_storage(
    packed: bool, width: int | None, summed: int | None, full_scale: int | None
) -> None:
    for name, value in {"width": width, "summed": summed, "full_scale": full_scale}.items():
        if value is not None:
            require_whole(name, value, 1, MOST_PLANES)
    if packed and summed:
        raise JotnetError("packed planes hold single bits, so `summed=` cannot apply")
    if width and not packed:
        raise JotnetError("`width=` goes only with `packed=True`")
    if full_scale and not summed:
        raise JotnetError("`full_scale=` goes only with `summed=`")


def _counts_shape(source: PlaneSource) -> tuple[int, ...]:
    return (3 if source.colour else 1, *source.shape[1:])


def _described(shape: tuple[int, ...]) -> str:
    channels, height, width = shape
    return f"{width}x{height} in {'grey' if channels == 1 else 'colour'}"
