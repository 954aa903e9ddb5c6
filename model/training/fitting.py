"""Stepping a trainer through its batches, and choosing its best weights."""

from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Protocol

import numpy as np

from ..network.network import Network, Weights
from ..support.errors import require_whole
from ..support.progress import announce, progress_bar
from .checkpoints import Checkpoint, TrainingState
from .examples import CROP, Examples, make_examples
from .recipe import Recipe
from .video_examples import make_video_examples

_VALIDATIONS = 20


class Trainer(Protocol):
    @property
    def weights(self) -> Weights: ...

    def state(self) -> list[np.ndarray]:
        """All that it has learned. Later steps leave these arrays as they are."""

    def restore(self, state: list[np.ndarray], steps: int) -> None: ...

    def step(self, *batch: np.ndarray) -> None: ...

    def score(self, examples: Examples) -> float:
        """PSNR on the loss's scale."""


def fit(
    trainer: Trainer,
    network: Network,
    pictures: Mapping[str, np.ndarray],
    recipe: Recipe,
    rng: np.random.Generator,
    progress: bool,
    checkpoint: Checkpoint | None,
    clips: Mapping[str, np.ndarray] | None = None,
) -> TrainingState:
    """Where the training ends, with the weights that did best on the validation set."""
    seen, held_out = hold_out(pictures)
    # With a wide range of light or of scenes, many tiles are needed for a steady score.
    few = min(recipe.pixels // 8, 600_000 if network.architecture.adapts else 100_000)
    training: Examples
    validation: Examples
    if network.architecture.recurrent:
        seen_clips, held_clips = hold_out(clips or {})
        training = make_video_examples(seen, seen_clips, recipe.pixels, rng, progress, kept=1)
        validation = make_video_examples(held_out, held_clips, few, rng)
    else:
        make = partial(make_examples, dimmest=recipe.dimmest, synthetic=recipe.synthetic)
        training = make(seen, network, recipe.pixels, rng, progress=progress)
        validation = make(held_out, network, few, rng)
    interval = max(recipe.steps // _VALIDATIONS, 1)

    def states(start: TrainingState) -> Iterator[TrainingState]:
        best, best_psnr = start.best, start.best_psnr
        bar = progress_bar("training", progress, range(start.step + 1, recipe.steps + 1))
        for step in bar:
            trainer.step(*training.crops(recipe.batch, rng))
            if step % interval == 0 or step == recipe.steps:
                psnr = trainer.score(validation)
                bar.set_postfix(f"validation {psnr:.2f} dB")
                if psnr > best_psnr:
                    best, best_psnr = trainer.weights, psnr
            yield TrainingState(step, rng.bit_generator.state, trainer.state(), best, best_psnr)

    if start := checkpoint and checkpoint.state:
        announce(f"resuming after step {start.step:,}", progress)
        rng.bit_generator.state = start.random_state
        trainer.restore(start.trainer, start.step)
    else:
        untrained = trainer.weights, trainer.score(validation)
        start = TrainingState(0, rng.bit_generator.state, trainer.state(), *untrained)
    if checkpoint:
        return checkpoint.follow(start, states(start), interval, progress)
    return deque(states(start), maxlen=1).pop()


def hold_out(pictures: Mapping[str, np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Split off each picture's right-hand strip for validation, so that one picture is enough."""
    seen, held_out = [], []
    for name, picture in pictures.items():
        height, width = picture.shape[-2:]
        require_whole(f"the height of {name}", height, CROP, 10**6)
        require_whole(f"the width of {name}", width, 2 * CROP, 10**6)
        edge = width - max(width // 8, CROP)
        seen.append(picture[..., :edge])
        held_out.append(picture[..., edge:])
    return seen, held_out
