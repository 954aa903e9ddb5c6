"""Stepping a trainer through its batches, and choosing its best weights."""

from collections.abc import Iterator, Mapping
from typing import Protocol

import numpy as np

from ..network.network import Network
from ..network.shape import Weights
from ..support.errors import require_whole
from ..support.progress import announce, progress_bar
from .checkpoints import Checkpoint, TrainingState
from .colour_examples import make_colour_examples
from .examples import CROP, Examples, make_examples
from .recipe import Recipe
from .streams import Streams, from_no_history, make_clips
from .video_examples import make_video_examples

_VALIDATIONS = 20  # in one training, each with a checkpoint
_HELD_OUT_PART = 8  # validation gets an eighth, of each picture and of the simulated pixels
_HELD_OUT_PICTURE = 16  # or one in this many pictures, where a strip is too narrow for the scales


class Trainer(Protocol):
    """A trainer improves a network's weights, one batch at a time."""

    @property
    def weights(self) -> Weights: ...

    def state(self) -> list[np.ndarray]:
        """Give all that it has learned. Later steps leave these arrays as they are."""

    def restore(self, state: list[np.ndarray], steps: int) -> None: ...

    def step(self, *batch: np.ndarray) -> np.ndarray | None:
        """Learn from a batch. For clips, give the histories after them."""

    def score(self, examples: Examples) -> float:
        """Give the PSNR on the loss's scale."""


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
    """Train, and give the last state, which has the weights that did best in validation."""
    training, validation = _examples(network, pictures, clips or {}, recipe, rng, progress)
    interval = max(recipe.steps // _VALIDATIONS, 1)

    def arrays() -> list[np.ndarray]:
        return trainer.state() + training.state()

    def states_after(start: TrainingState) -> Iterator[TrainingState]:
        best = start.best
        best_psnr = start.best_psnr
        bar = progress_bar("training", progress, range(start.step + 1, recipe.steps + 1))
        for step in bar:
            training.carry(trainer.step(*training.crops(recipe.batch, rng)))
            if step % interval == 0 or step == recipe.steps:
                psnr = trainer.score(validation)
                bar.set_postfix(f"validation {psnr:.2f} dB")
                if psnr > best_psnr:
                    best = trainer.weights
                    best_psnr = psnr
            yield TrainingState(step, rng.bit_generator.state, arrays(), best, best_psnr)

    if checkpoint and checkpoint.state:
        start = checkpoint.state
        announce(f"resuming after step {start.step:,}", progress)
        rng.bit_generator.state = start.random_state
        own = len(trainer.state())
        trainer.restore(start.trainer[:own], start.step)
        training.restore(start.trainer[own:])
    else:
        psnr = trainer.score(validation)
        start = TrainingState(0, rng.bit_generator.state, arrays(), trainer.weights, psnr)
    if checkpoint:
        return checkpoint.follow(start, states_after(start), interval, progress)
    last = start
    for state in states_after(start):
        last = state
    return last


def _examples(
    network: Network,
    pictures: Mapping[str, np.ndarray],
    clips: Mapping[str, np.ndarray],
    recipe: Recipe,
    rng: np.random.Generator,
    progress: bool,
) -> tuple[Examples | Streams, Examples]:
    """Make the examples for training, and those for validation."""
    form = network.architecture.definition
    if form.has_scales and len(pictures) >= _HELD_OUT_PICTURE:
        seen, held_out = hold_out_whole(pictures)
    elif form.colour:
        seen, held_out = _hold_out_in_colour(pictures)
    else:
        seen, held_out = hold_out(pictures)
    held_pixels = min(recipe.pixels // _HELD_OUT_PART, form.validation_pixels)
    if form.follows_motion:
        seen_clips, held_clips = hold_out(clips)
        # A held-out strip of a clip would make every validation clip too narrow to follow.
        wide = [clip for clip in held_clips if min(clip.shape[1:]) >= form.crop]
        share = recipe.synthetic
        played = make_clips(seen, seen_clips, form, recipe.pixels, rng, share, progress)
        scored = make_clips(held_out, wide, form, held_pixels, rng, share)
        return Streams(played, form.usual_photons), from_no_history(scored, form, rng)
    if form.recurrent:
        seen_clips, held_clips = hold_out(clips)
        return (
            make_video_examples(seen, seen_clips, recipe.pixels, rng, progress, kept=1),
            make_video_examples(held_out, held_clips, held_pixels, rng),
        )
    if network.cfa:
        settings = (rng, form, network.cfa, recipe.synthetic)
        return (
            make_colour_examples(seen, recipe.pixels, *settings, progress),
            make_colour_examples(held_out, held_pixels, *settings),
        )
    dimmest = recipe.dimmest
    return (
        make_examples(seen, network, recipe.pixels, rng, dimmest, progress, recipe.synthetic),
        make_examples(held_out, network, held_pixels, rng, dimmest, synthetic=recipe.synthetic),
    )


def hold_out(pictures: Mapping[str, np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Split off each picture's right-hand strip for validation, so that one picture is enough."""
    seen = []
    held_out = []
    for name, picture in pictures.items():
        height, width = picture.shape[-2:]
        require_whole(f"the height of {name}", height, CROP, 10**6)
        require_whole(f"the width of {name}", width, 2 * CROP, 10**6)
        edge = width - max(width // _HELD_OUT_PART, CROP)
        seen.append(picture[..., :edge])
        held_out.append(picture[..., edge:])
    return seen, held_out


def _hold_out_in_colour(
    pictures: Mapping[str, np.ndarray],
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    planar = {name: np.moveaxis(picture, -1, 0) for name, picture in pictures.items()}
    seen, held_out = ([np.moveaxis(one, 0, -1) for one in part] for part in hold_out(planar))
    return seen, held_out


def hold_out_whole(pictures: Mapping[str, np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Keep some whole pictures for validation."""
    seen = list(pictures.values())
    held = np.s_[_HELD_OUT_PICTURE - 1 :: _HELD_OUT_PICTURE]
    held_out = seen[held]
    del seen[held]
    return seen, held_out
