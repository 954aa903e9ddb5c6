"""From a float model to a fixed-point one, with formats from calibration pictures."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..fixed.datapath import Datapath
from ..fixed.widths import Widths
from ..io.by_name import checked_by_name
from ..model import Model
from ..support.arrays import Scene
from ..support.errors import JotnetError, require_whole
from ..support.files import PathLike
from ..support.seeds import seeded
from .calibration import Calibration
from .checkpoints import Checkpoint
from .fitting import fit
from .recipe import Recipe
from .train import require_jax


@checked_by_name
def quantize(
    model: Model,
    pictures: Mapping[str, Scene] | None = None,
    *,
    widths: Widths | None = None,
    like: Model | None = None,
    fine_tune: int = 0,
    checkpoint: PathLike | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Model:
    """The model with a new datapath, calibrated on named pictures that run from 0 to 1.

    By default these are scikit-image's free pictures. ``fine_tune`` is a number of training steps
    with the rounding in the loop. It changes the integer weights; the float ones stay as they are.
    It resumes from ``checkpoint``, as ``train`` does. With ``like``, a quantized model of the
    same shape, its formats are kept.
    """
    require_whole("the steps of fine-tuning", fine_tune, 0, 10**8)
    if fine_tune and model.architecture.recurrent:
        raise JotnetError("a recurrent model cannot be fine-tuned; quantize it with wider formats")
    if fine_tune:
        require_jax()
    widths = _widths_like(like, model, widths) if like else widths or Widths()
    calibration = Calibration(model, pictures, seed, progress, like.quantized() if like else None)
    datapath = calibration.datapath(widths)
    record = calibration.record(datapath, widths)
    if fine_tune:
        weights = _fine_tuned_weights(calibration, datapath, fine_tune, checkpoint)
        datapath = calibration.datapath(widths, weights)
        before = {"fine_tune": int(fine_tune), "untuned_psnr": record["fixed_psnr"]}
        record = calibration.record(datapath, widths) | before
    return replace(model, datapath=datapath, calibration=record)


def _widths_like(like: Model, model: Model, given: Widths | None) -> Widths:
    like.quantized()
    if given and given != Widths():
        raise JotnetError(f"the formats come from {like.name}, so no widths can be given too")
    for part in ("sensor", "architecture"):
        if (theirs := getattr(like, part)) != (ours := getattr(model, part)):
            raise JotnetError(f"{model.name} has the {part} {ours}, and {like.name} has {theirs}")
    widths = Widths()
    for name, bits in like.calibration.get("widths", {}).items():
        widths = widths.setting(name, bits)
    return widths


@checked_by_name
def sweep_widths(
    model: Model,
    candidates: Iterable[Widths],
    pictures: Mapping[str, Scene] | None = None,
    *,
    seed: int = 0,
    progress: bool = False,
) -> list[float]:
    """The dB that each of some widths loses against float, on the calibration pictures."""
    calibration = Calibration(model, pictures, seed, progress)
    records = (calibration.record(calibration.datapath(widths), widths) for widths in candidates)
    return [record["float_psnr"] - record["fixed_psnr"] for record in records]


def _fine_tuned_weights(
    calibration: Calibration, datapath: Datapath, steps: int, checkpoint: PathLike | None
) -> dict[str, np.ndarray]:
    from .adam import Adam
    from .rounding import rounded_forward

    network, batch = calibration.network, 12
    pixels = min(steps * batch * 256 + 10_000, 2_000_000)
    recipe = Recipe(steps, batch, 0.001, pixels, dimmest=calibration.dimmest)
    recipe, pictures = recipe.suited_to(network.sensor), calibration.pictures
    settings = network.sensor, recipe, calibration.seed, [s.record() for s in datapath.stages]
    arrays = *pictures.values(), *network.weights.values()
    kept = Checkpoint(checkpoint, settings, arrays) if checkpoint else None
    trainer = Adam(network, recipe, rounded_forward(network, datapath))
    rng = seeded(calibration.seed + 1)
    return fit(trainer, network, pictures, recipe, rng, calibration.progress, kept).best
