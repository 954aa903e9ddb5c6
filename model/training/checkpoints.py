"""The training state, kept on disk so that it can go on after an interruption."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..io.archive import read_archive, write_archive
from ..network.shape import Weights
from ..support.errors import JotnetError
from ..support.files import PathLike, check_output, writing
from ..support.progress import announce


@dataclass(frozen=True, eq=False)
class TrainingState:
    """The steps after ``step`` depend on this state alone."""

    step: int
    random_state: Mapping[str, Any]
    trainer: list[np.ndarray]
    best: Weights
    best_psnr: float


class Checkpoint:
    """A checkpoint's file belongs to one training, with these ``settings`` and ``arrays``."""

    def __init__(self, path: PathLike, settings: object, arrays: Iterable[np.ndarray]) -> None:
        digest = hashlib.sha256(repr(settings).encode())
        for array in arrays:
            digest.update(array.tobytes())
        self.path = check_output(path)
        self.digest = digest.hexdigest()
        self.state = self._load(self.path) if self.path.exists() else None

    def _load(self, path: Path) -> TrainingState:
        try:
            facts, arrays = read_archive(path)
            if facts["checkpoint"] != self.digest:
                raise JotnetError("it is of a training with other settings or pictures")
        except MemoryError:
            raise
        except Exception as error:  # as in ``reading``, which would mark it as an input
            raise JotnetError(
                f"cannot resume from {path}: {error}. Delete it to start again"
            ) from error
        shapes = enumerate(facts["shapes"])
        trainer = [arrays[f"trainer/{index}"].reshape(shape) for index, shape in shapes]
        best = {name: arrays[f"best/{name}"] for name in facts["weights"]}
        return TrainingState(
            facts["step"], facts["random_state"], trainer, best, facts["best_psnr"]
        )

    def follow(
        self, now: TrainingState, later: Iterable[TrainingState], interval: int, progress: bool
    ) -> TrainingState:
        """Go through the states to the last, saving every ``interval`` steps and if interrupted."""
        try:
            for state in later:
                now = state
                if now.step % interval == 0:
                    self._save(now)
        except KeyboardInterrupt:
            self._save(now)
            announce(f"step {now.step:,} is kept in {self.path}, for the same command", progress)
            raise
        return now

    def _save(self, state: TrainingState) -> None:
        facts = {
            "step": state.step,
            "random_state": state.random_state,
            "best_psnr": state.best_psnr,
            "checkpoint": self.digest,
            "weights": list(state.best),
            "shapes": [array.shape for array in state.trainer],
        }
        arrays = {f"trainer/{index}": array for index, array in enumerate(state.trainer)}
        arrays |= {f"best/{name}": array for name, array in state.best.items()}
        with writing(self.path) as scratch:
            write_archive(scratch, facts, arrays)
