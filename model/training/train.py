"""From pictures to a trained float model."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Protocol

import numpy as np

from ..files.access import PathLike
from ..files.pictures import free_pictures
from ..model import Model
from ..network import Architecture, Network, Weights
from ..sensor import Sensor
from ..sensors import LOW_LIGHT
from ..support.errors import import_extra, require_whole
from ..support.progress import announce, progress_bar
from ..support.seeds import seeded
from .checkpoints import Checkpoint, Standing
from .examples import CROP, Examples, make_examples
from .initial import initial_network, network_from_dictionary
from .recipe import Recipe
from .sgd import RoundRobin

_VALIDATIONS = 20


class Trainer(Protocol):
    @property
    def weights(self) -> Weights: ...

    def state(self) -> list[np.ndarray]:
        """All that it has learned. Later steps leave these arrays as they are."""

    def restore(self, state: list[np.ndarray], steps: int) -> None: ...

    def step(self, counts: np.ndarray, truth: np.ndarray) -> None: ...

    def score(self, examples: Examples) -> float:
        """PSNR on the loss's scale."""


def train(
    pictures: Mapping[str, np.ndarray] | None = None,
    *,
    sensor: Sensor = LOW_LIGHT,
    architecture: Architecture | None = None,
    recipe: Recipe | None = None,
    dictionary: np.ndarray | None = None,
    name: str = "custom",
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Model:
    """Train on named pictures that run from 0 to 1, by default scikit-image's free ones.

    With a ``dictionary``, training starts from ISTA on it. The weights that do best on a
    validation set are kept. The file ``checkpoint`` is written as it goes and on an interruption,
    and the same call then goes on from it, to the same model. The caller deletes it.
    """
    recipe, architecture = (recipe or Recipe()).suited_to(sensor), architecture or Architecture()
    rng = seeded(recipe.seed)
    if dictionary is None:
        untrained = Model(name, initial_network(sensor, architecture, rng, recipe.dimmest))
    else:
        untrained = Model(name, network_from_dictionary(sensor, architecture, dictionary))
    network = untrained.network
    trainer = _trainer(network, recipe)

    pictures = free_pictures(sensor.high_dynamic_range) if pictures is None else pictures
    settings, arrays = (
        (sensor, architecture, recipe),
        (*pictures.values(), *network.weights.values()),
    )
    kept = Checkpoint(checkpoint, settings, arrays) if checkpoint else None
    best, best_psnr = fit(trainer, network, pictures, recipe, rng, progress, kept)
    record = asdict(recipe) | {
        "start": "cosines" if dictionary is None else "dictionary",
        "pictures": list(pictures),
        "validation_psnr": round(best_psnr, 3),
    }
    return replace(untrained, network=replace(network, weights=best), training=record)


def fit(
    trainer: Trainer,
    network: Network,
    pictures: Mapping[str, np.ndarray],
    recipe: Recipe,
    rng: np.random.Generator,
    progress: bool,
    checkpoint: Checkpoint | None = None,
) -> tuple[Weights, float]:
    """The weights that did best on the validation set, and their PSNR there."""
    (seen, held_out), groups = hold_out(pictures), network.groups
    training = make_examples(seen, groups, recipe.pixels, rng, recipe.dimmest, progress)
    few = min(recipe.pixels // 8, 100_000)
    validation = make_examples(held_out, groups, few, rng, recipe.dimmest)

    def standing(step: int, best: Weights, psnr: float) -> Standing:
        return Standing(step, rng.bit_generator.state, trainer.state(), best, psnr)

    if now := checkpoint and checkpoint.standing:
        announce(f"resuming after step {now.step:,}", progress)
        rng.bit_generator.state = now.random_state
        trainer.restore(now.trainer, now.step)
    else:
        now = standing(0, trainer.weights, trainer.score(validation))
    try:
        bar = progress_bar("training", progress, range(now.step + 1, recipe.steps + 1))
        for number in bar:
            trainer.step(*training.crops(recipe.batch, rng))
            validates = number % max(recipe.steps // _VALIDATIONS, 1) == 0 or number == recipe.steps
            best = now.best, now.best_psnr
            if validates:
                psnr = trainer.score(validation)
                bar.set_postfix_str(f"validation {psnr:.2f} dB", refresh=False)
                best = (trainer.weights, psnr) if psnr > now.best_psnr else best
            now = standing(number, *best)
            if validates and checkpoint:
                checkpoint.save(now)
    except KeyboardInterrupt:
        if checkpoint:
            checkpoint.save(now)
            announce(
                f"step {now.step:,} is kept in {checkpoint.path}, for the same command", progress
            )
        raise
    return now.best, now.best_psnr


def require_jax() -> None:
    for library in ("jax", "optax"):
        import_extra(library, "train")


def _trainer(network: Network, recipe: Recipe) -> Trainer:
    if recipe.trainer == "sgd":
        return RoundRobin(network, recipe)
    require_jax()
    from .adam import Adam

    return Adam(network, recipe)


def hold_out(pictures: Mapping[str, np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Split off each picture's right-hand strip for validation, so that one picture is enough."""
    seen, held_out = [], []
    for name, picture in pictures.items():
        height, width = picture.shape
        require_whole(f"the height of {name}", height, CROP, 10**6)
        require_whole(f"the width of {name}", width, 2 * CROP, 10**6)
        edge = width - max(width // 8, CROP)
        seen.append(picture[:, :edge])
        held_out.append(picture[:, edge:])
    return seen, held_out
