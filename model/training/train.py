"""From pictures to a trained float model."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np

from ..io.by_name import checked_by_name
from ..model import Model
from ..network.network import Architecture, Network
from ..physics.cfa import Cfa
from ..physics.presets import LOW_LIGHT
from ..physics.sensor import Sensor
from ..support.arrays import Scene
from ..support.errors import JotnetError, import_extra
from ..support.files import PathLike
from ..support.seeds import seeded
from .checkpoints import Checkpoint
from .examples import pictures_for
from .fitting import Trainer, fit
from .initial import initial_network, network_from_dictionary, with_weights_from
from .recipe import Recipe
from .sgd import RoundRobin


@checked_by_name
def train(
    pictures: Mapping[str, Scene] | None = None,
    *,
    sensor: Sensor = LOW_LIGHT,
    architecture: Architecture | None = None,
    recipe: Recipe | None = None,
    dictionary: np.ndarray | None = None,
    clips: Mapping[str, Scene] | None = None,
    start: Model | None = None,
    weights_from: Sequence[Model] = (),
    cfa: Cfa | None = None,
    name: str = "custom",
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Model:
    """Train on named pictures that run from 0 to 1, by default scikit-image's free ones.

    A recurrent form moves them itself, and also learns from ``clips``, ``(frames, H, W)``.
    With a ``dictionary``, training starts from ISTA on it. With a model as its ``start``, it goes
    on from that one's weights, sensor and architecture. ``weights_from`` are models of other
    shapes: an array starts as the leading part of the first one's that has its name. The colour
    form learns from ``(H, W, 3)`` pictures, and mostly through the ``cfa``, by default a Bayer one.

    The weights that do best on a validation set are kept.
    The file ``checkpoint`` is written as it goes and on an interruption,
    and the same call then goes on from it, to the same model. The caller deletes it.
    """
    if start:
        start = start.with_cfa(cfa)
        if dictionary is not None or architecture not in (None, start.architecture):
            raise JotnetError(f"training that starts from {start.name} keeps its shape and weights")
        sensor = start.sensor
        architecture = start.architecture
    architecture = architecture or Architecture()
    if cfa:
        if not architecture.colour:
            raise JotnetError(f"`cfa=` is for the colour form, and this is {architecture.form}")
        architecture = replace(architecture, white=cfa.has_white)
        sensor = replace(sensor, cfa=cfa)
    recipe = (recipe or Recipe()).suited_to(sensor)
    rng = seeded(recipe.seed)
    clips = clips or {}
    if clips and not architecture.recurrent:
        raise JotnetError("only a recurrent form learns from clips; choose one, or leave them out")

    origin: object
    if start:
        network = start.network
        origin = start.training
    elif dictionary is None:
        network = initial_network(sensor, architecture, rng, recipe.dimmest)
        origin = "cosines"
    else:
        network = network_from_dictionary(sensor, architecture, dictionary)
        origin = "dictionary"
    if weights_from:
        network = with_weights_from(network, weights_from)
        origin = [origin, *(model.name for model in weights_from)]
    untrained = Model(name, network)  # which checks the name before the long work
    trainer = _trainer(network, recipe)

    pictures = pictures_for(network, pictures)
    kept = None
    if checkpoint:
        arrays = [*pictures.values(), *clips.values(), *network.weights.values()]
        kept = Checkpoint(checkpoint, (sensor, architecture, recipe), arrays)
    end = fit(trainer, network, pictures, recipe, rng, progress, kept, clips)
    record = asdict(recipe) | {
        "start": origin,
        "pictures": [*pictures, *clips],
        "validation_psnr": round(end.best_psnr, 3),
    }
    return replace(untrained, network=replace(network, weights=end.best), training=record)


def require_jax() -> None:
    """Say which extra to install, if JAX or Optax is missing."""
    for library in ("jax", "optax"):
        import_extra(library, "train")


def _trainer(network: Network, recipe: Recipe) -> Trainer:
    if recipe.trainer == "sgd":
        return RoundRobin(network, recipe)
    require_jax()
    from .adam import Adam

    return Adam(network, recipe)
