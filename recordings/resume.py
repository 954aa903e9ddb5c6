"""A folder of PNGs that a later run can finish, however the first one ends."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..model.support.errors import JotnetError, require_number, require_whole
from ..model.support.files import make_folder, naming_failure, reading
from ..model.support.scratch import remove_killed_run, scratch_folder
from .job import Job
from .members import read_members, write_members
from .presentation import Presentation
from .state import State
from .writers.png import file_name, require_empty, require_unused, write_pngs_singly
from .writers.video import OutputFrame, Video

_NAME = ".jotnet-resume.npz"
_VERSION = 1
_KEYS = ("jotnet_resume", "job", "finished", "white")
_SECONDS_BETWEEN_CHECKPOINTS = 2


@dataclass(frozen=True, eq=False)
class _Checkpoint:
    """The first ``frames`` are written. The last of them had this ``white``, and left ``state``."""

    frames: int = 0
    white: float = 1
    state: State = State()  # noqa: RUF009


class Journal:
    """The checkpoint in a folder of PNGs. Opening one restores the job's history from it.

    Frames that were written after the last checkpoint are made again, and come out the same.
    """

    def __init__(self, folder: Path, job: Job, presentation: Presentation, video: Video) -> None:
        self._folder = folder
        self._path = folder / _NAME
        self._job = job
        self._fingerprint = _fingerprint(job, presentation, video)
        self._saved = _Checkpoint()
        with naming_failure(folder):
            if self._path.is_file():
                require_unused(folder)
                self._saved = self._load(video)
            else:
                require_empty(folder)

    @property
    def frames(self) -> int:
        return self._saved.frames

    @property
    def white(self) -> float:
        return self._saved.white

    def write(self, frames: Iterator[OutputFrame], video: Video) -> None:
        """Write the remaining frames, with a checkpoint now and then, and one at any end."""
        waiting: dict[int, _Checkpoint] = {}

        def noted(frame: OutputFrame) -> OutputFrame:
            checkpoint = self._checkpoint_after(frame)
            if checkpoint:
                waiting[frame.number] = checkpoint
            return frame

        make_folder(self._folder)
        with naming_failure(self._folder):
            remove_killed_run(self._folder)
        latest = self._saved
        # The scratch folder only tells other runs that this one is alive.
        with naming_failure(self._folder), scratch_folder(self._folder):
            self._save(latest)
            due = time.monotonic() + _SECONDS_BETWEEN_CHECKPOINTS
            try:
                with closing(write_pngs_singly(self._folder, map(noted, frames), video)) as numbers:
                    for number in numbers:
                        latest = waiting.pop(number, latest)
                        if time.monotonic() >= due:
                            self._save(latest)
                            due = time.monotonic() + _SECONDS_BETWEEN_CHECKPOINTS
            except BaseException:
                with suppress(JotnetError):  # the first error is the one to tell
                    self._save(latest)
                raise
            self._save(replace(latest, state=State()))  # nothing follows, so no history is needed

    def _checkpoint_after(self, frame: OutputFrame) -> _Checkpoint | None:
        """Frames are made in batches, and only a batch's last has its history at hand."""
        reconstructor = self._job.reconstructor
        finished = frame.number + 1
        if not reconstructor.recurrent:
            return _Checkpoint(finished, frame.display.white)
        if reconstructor.frames == finished:
            return _Checkpoint(finished, frame.display.white, reconstructor.state)
        return None

    def _save(self, checkpoint: _Checkpoint) -> None:
        members = self._job.reconstructor.members_of(checkpoint.state)
        members["jotnet_resume"] = np.array(_VERSION)
        members["job"] = np.frombuffer(self._fingerprint, np.uint8)
        members["finished"] = np.array(checkpoint.frames)
        members["white"] = np.array(checkpoint.white)
        write_members(self._path, members, compress=False)

    def _load(self, video: Video) -> _Checkpoint:
        with reading(self._path, "checkpoint", protect=False) as source:
            members = read_members(source, _KEYS, "a run with `resume=True`")
            if members["jotnet_resume"] != _VERSION:
                raise JotnetError(f"it has format {members['jotnet_resume']}; upgrade jotnet")
            frames = members["finished"].item()
            white = members["white"].item()
            require_number("its white", white, 1e-9, 1e9)
        if members["job"].tobytes() != self._fingerprint:
            raise JotnetError(
                f"cannot go on in {self._folder}: its frames are of another capture, model or "
                "settings. Give the same ones, or a new folder"
            )
        require_whole("the checkpoint's number of frames", frames, 0, video.count)
        names = (file_name(number, video) for number in range(frames))
        if not all((self._folder / name).is_file() for name in names):
            return _Checkpoint()  # one was deleted, and a history is only made from the start
        self._job.reconstructor.restore(self._path)
        return _Checkpoint(frames, white, self._job.reconstructor.state)


def _fingerprint(job: Job, presentation: Presentation, video: Video) -> bytes:
    """Hash what decides the frames. The capture may move, so its files count by name and size."""
    exposures = job.exposures
    recording = exposures.recording
    files = [(file.name, file.stat().st_size) for file in recording.files if file.is_file()]
    settings = (files, recording.layout, exposures.images, exposures.counter, presentation, video)
    hashed = hashlib.sha256(repr(settings).encode())
    for image in (exposures.images[0], exposures.images[-1]):
        hashed.update(recording.read(image, image + 1).tobytes())
    if presentation.white_balance or presentation.colour_matrix:
        hashed.update(repr((presentation.white_balance, presentation.colour_matrix)).encode())
    hashed.update(job.steps.fingerprint())
    return hashed.digest()
