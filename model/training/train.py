"""From pictures to a trained float model."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Protocol

import numpy as np

from ..files.pictures import free_pictures
from ..model import Model
from ..network import Architecture, Network, Weights
from ..sensor import Sensor
from ..sensors import LOW_LIGHT
from ..support.errors import import_extra, require_whole
from ..support.progress import progress_bar
from ..support.seeds import seeded
from .examples import CROP, Examples, make_examples
from .initial import initial_network, network_from_dictionary
from .recipe import Recipe
from .sgd import RoundRobin

_VALIDATIONS = 20


class Trainer(Protocol):
    @property
    def weights(self) -> Weights: ...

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
    progress: bool = False,
) -> Model:
    """Train on named pictures that run from 0 to 1, by default scikit-image's free ones.

    With a ``dictionary``, training starts from ISTA on it. The weights that do best on a
    validation set are kept.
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
    best, best_psnr = fit(trainer, network, pictures, recipe, rng, progress)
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
) -> tuple[Weights, float]:
    """The weights that did best on the validation set, and their PSNR there."""
    (seen, held_out), groups = hold_out(pictures), network.groups
    training = make_examples(seen, groups, recipe.pixels, rng, recipe.dimmest, progress)
    few = min(recipe.pixels // 8, 100_000)
    validation = make_examples(held_out, groups, few, rng, recipe.dimmest)

    best, best_psnr = trainer.weights, trainer.score(validation)
    for number in (bar := progress_bar("training", progress, range(1, recipe.steps + 1))):
        trainer.step(*training.crops(recipe.batch, rng))
        if number % max(recipe.steps // _VALIDATIONS, 1) == 0 or number == recipe.steps:
            psnr = trainer.score(validation)
            bar.set_postfix_str(f"validation {psnr:.2f} dB", refresh=False)
            if psnr > best_psnr:
                best, best_psnr = trainer.weights, psnr
    return best, best_psnr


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
