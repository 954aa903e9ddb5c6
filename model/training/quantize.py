"""From a float model to a fixed-point one, with formats from calibration pictures."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ..fixed.datapath import Datapath
from ..fixed.widths import Widths
from ..io.by_name import checked_by_name
from ..model import Model
from ..network.shape import Weights
from ..support.arrays import Scene
from ..support.errors import JotnetError, require_whole
from ..support.files import PathLike
from ..support.seeds import seeded
from .calibrator import Calibrator
from .checkpoints import Checkpoint
from .fitting import fit
from .recipe import Recipe
from .train import require_jax

_TUNING_BATCH = 12
_TUNING_RATE = 0.001  # lower than training's, as the weights are nearly right already
# Fine-tuning simulates more pixels for more crops, between these bounds.
_TUNING_PIXELS_PER_CROP = 256
_FEWEST_TUNING_PIXELS = 10_000
_MOST_TUNING_PIXELS = 2_000_000


@checked_by_name
def quantize(
    model: Model,
    pictures: Mapping[str, Scene] | None = None,
    *,
    widths: Widths | None = None,
    like: Model | None = None,
    alternative: Model | None = None,
    fine_tune: int = 0,
    checkpoint: PathLike | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Model:
    """Give the model a new datapath, calibrated on named pictures that run from 0 to 1.

    By default these are scikit-image's free pictures. ``fine_tune`` is a number of training steps
    with the rounding in the loop. It changes the integer weights; the float ones stay as they are.
    It resumes from ``checkpoint``, as ``train`` does. With ``like``, a quantized model of the
    same shape, its formats are kept. A colour model takes an ``alternative`` in, which has the
    weights for the other kind of filter. Those are quantized too.
    """
    if alternative:
        model = replace(model, alternative=replace(alternative, alternative=None))
    if fine_tune and model.alternative:
        raise JotnetError("a model for both kinds of filter cannot be fine-tuned; tune each alone")
    if model.alternative:
        both = [replace(model, alternative=None), model.alternative]
        own, other = (
            quantize(
                one,
                pictures,
                widths=widths,
                like=like and like.with_cfa(one.network.cfa),
                seed=seed,
                progress=progress,
            )
            for one in both
        )
        return replace(own, alternative=other)
    require_whole("the steps of fine-tuning", fine_tune, 0, 10**8)
    if fine_tune and model.architecture.recurrent:
        raise JotnetError("a recurrent model cannot be fine-tuned; quantize it with wider formats")
    if fine_tune:
        require_jax()
    if like:
        widths = _widths_like(like, model, widths)
    elif widths is None:
        widths = Widths()
    calibrator = Calibrator(model, pictures, seed, progress, like.quantized() if like else None)
    datapath = calibrator.datapath(widths)
    record = calibrator.record(datapath, widths)
    if fine_tune:
        weights = _fine_tuned_weights(calibrator, datapath, fine_tune, checkpoint)
        datapath = calibrator.datapath(widths, weights)
        before = {"fine_tune": int(fine_tune), "untuned_psnr": record["fixed_psnr"]}
        record = calibrator.record(datapath, widths) | before
    return replace(model, datapath=datapath, calibration=record)


def _widths_like(like: Model, model: Model, given: Widths | None) -> Widths:
    """Give the widths that ``like`` was quantized with, if it matches the model."""
    like.quantized()  # which refuses a float model
    if given and given != Widths():
        raise JotnetError(f"the formats come from {like.name}, so no widths can be given too")
    for part in ("sensor", "architecture"):
        ours = getattr(model.without_cfa(), part)
        theirs = getattr(like.without_cfa(), part)
        if ours != theirs:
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
    """Measure the dB that each of some widths loses against float, on the calibration pictures."""
    calibrator = Calibrator(model, pictures, seed, progress)
    losses = []
    for widths in candidates:
        record = calibrator.record(calibrator.datapath(widths), widths)
        losses.append(record["float_psnr"] - record["fixed_psnr"])
    return losses


def _fine_tuned_weights(
    calibrator: Calibrator, datapath: Datapath, steps: int, checkpoint: PathLike | None
) -> Weights:
    from .adam import Adam
    from .rounding import rounded_forward

    network = calibrator.network
    pictures = calibrator.pictures
    crops = steps * _TUNING_BATCH
    pixels = min(crops * _TUNING_PIXELS_PER_CROP + _FEWEST_TUNING_PIXELS, _MOST_TUNING_PIXELS)
    recipe = Recipe(steps, _TUNING_BATCH, _TUNING_RATE, pixels, dimmest=calibrator.dimmest)
    recipe = recipe.suited_to(network.sensor)
    kept = None
    if checkpoint:
        stages = [stage.record() for stage in datapath.stages]
        settings = (network.sensor, recipe, calibrator.seed, stages)
        kept = Checkpoint(checkpoint, settings, [*pictures.values(), *network.weights.values()])
    trainer = Adam(network, recipe, rounded_forward(network, datapath))
    rng = seeded(calibrator.seed + 1)
    return fit(trainer, network, pictures, recipe, rng, calibrator.progress, kept).best
