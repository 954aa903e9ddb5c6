"""Where a training stands, kept on disk so that it can go on after an interruption."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..files.access import PathLike, check_output, writing
from ..files.archive import read_archive, write_archive
from ..network import Weights
from ..support.errors import JotnetError
from ..support.progress import announce


@dataclass(frozen=True, eq=False)
class Standing:
    """All that the steps after ``step`` depend on."""

    step: int
    random_state: Any
    trainer: list[np.ndarray]
    best: Weights
    best_psnr: float


class Checkpoint:
    """A file that belongs to one training: these ``settings``, on these ``arrays``."""

    def __init__(self, path: PathLike, settings: object, arrays: Iterable[np.ndarray]) -> None:
        digest = hashlib.sha256(repr(settings).encode())
        for array in arrays:
            digest.update(array.tobytes())
        self.path, self.digest = check_output(path), digest.hexdigest()
        self.standing = self._load(self.path) if self.path.exists() else None

    def _load(self, path: Path) -> Standing:
        try:
            facts, arrays = read_archive(path)
            if facts["checkpoint"] != self.digest:
                raise JotnetError("it is of a training with other settings or pictures")
        except Exception as error:  # as in ``reading``, which would mark it as an input
            raise JotnetError(
                f"cannot resume from {path}: {error}. Delete it to start again"
            ) from error
        trainer = [arrays[f"trainer/{n}"].reshape(shape) for n, shape in enumerate(facts["shapes"])]
        best = {name: arrays[f"best/{name}"] for name in facts["weights"]}
        return Standing(facts["step"], facts["random_state"], trainer, best, facts["best_psnr"])

    def follow(
        self, now: Standing, later: Iterable[Standing], interval: int, progress: bool
    ) -> Standing:
        """The last standing. It saves every ``interval`` steps, and on an interruption."""
        try:
            for standing in later:
                if (now := standing).step % interval == 0:
                    self._save(now)
        except KeyboardInterrupt:
            self._save(now)
            announce(f"step {now.step:,} is kept in {self.path}, for the same command", progress)
            raise
        return now

    def _save(self, standing: Standing) -> None:
        facts = {name: getattr(standing, name) for name in ("step", "random_state", "best_psnr")}
        facts |= {"checkpoint": self.digest, "weights": list(standing.best)}
        facts["shapes"] = [array.shape for array in standing.trainer]
        arrays = {f"trainer/{index}": array for index, array in enumerate(standing.trainer)}
        arrays |= {f"best/{name}": array for name, array in standing.best.items()}
        with writing(self.path) as scratch:
            write_archive(scratch, facts, arrays)
