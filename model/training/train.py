"""From pictures to a trained float model."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np

from ..errors import import_extra, require_number, require_whole
from ..files.pictures import free_pictures
from ..model import Model
from ..network import Architecture
from ..seeds import seeded
from ..sensor import LOW_LIGHT, Sensor
from .examples import CROP, make_examples
from .initial import initial_network


@dataclass(frozen=True)
class Recipe:
    """How to train. ``pixels`` is how much is simulated beforehand, to draw batches from."""

    steps: int = 20000
    batch: int = 24
    learning_rate: float = 0.004
    pixels: int = 4_000_000
    seed: int = 0

    def __post_init__(self) -> None:
        require_whole("steps", self.steps, 1, 10**8)
        require_whole("batch", self.batch, 1, 4096)
        require_number("the learning rate", self.learning_rate, 1e-9, 1)
        require_whole("pixels", self.pixels, CROP**2, 10**9)


def train(
    pictures: Mapping[str, np.ndarray] | None = None,
    *,
    sensor: Sensor = LOW_LIGHT,
    architecture: Architecture | None = None,
    recipe: Recipe | None = None,
    name: str = "custom",
    progress: bool = False,
) -> Model:
    """Train on named pictures that run from 0 to 1, by default scikit-image's free ones."""
    for library in ("jax", "optax"):
        import_extra(library, "train")
    from .adam import fit

    recipe = recipe or Recipe()
    pictures = free_pictures() if pictures is None else pictures
    rng = seeded(recipe.seed)
    network = initial_network(sensor, architecture or Architecture(), rng)
    seen, held_out = hold_out(pictures)
    weights, psnr = fit(
        network,
        make_examples(seen, network.groups, recipe.pixels, rng, progress),
        make_examples(held_out, network.groups, min(recipe.pixels // 8, 100_000), rng),
        steps=recipe.steps,
        batch=recipe.batch,
        learning_rate=recipe.learning_rate,
        rng=rng,
        progress=progress,
    )
    record = {**asdict(recipe), "pictures": list(pictures), "validation_psnr": round(psnr, 3)}
    return Model(name, replace(network, weights=weights), training=record)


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
