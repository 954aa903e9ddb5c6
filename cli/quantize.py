"""Give a model fixed-point formats, integer weights and tables."""

import argparse
import re
from dataclasses import replace
from pathlib import Path

from ..model import JotnetError, Model, Widths, load_model, quantize, save_model, sweep_widths
from ..model.support.files import check_output
from ..studies.ranges import plot_ranges
from . import options
from .tables import print_against_binning, print_table

_WIDTHS = {
    "signal": "the signals between stages",
    "weight": "the weights",
    "output": "the output pixels",
    "rho_address": "the rho table's address",
    "gradient_address": "each gradient table's address",
    "feature": "the pyramid form's features",
}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model_subject(parser)
    options.add_pictures(parser, "calibrate")
    goal = parser.add_mutually_exclusive_group(required=True)
    options.add(goal, "--output MODEL", "the model file")
    text = "only print the PSNR lost at each width, as in weight=4-10 or layer1.g=6,8"
    options.add(goal, "--sweep NAME=BITS", text, type=_choices)
    options.add(parser, "--name", "a new name for the model")
    text = "keep this model's formats, so that a loadable build of it takes the result"
    options.add(parser, "--like M", text)
    text = "a colour model for the other kind of filter, whose weights the result also holds"
    options.add(parser, "--alternative M", text)
    options.add_number(parser, "--seed", 0, "the seed of the calibration captures")
    for name, what in _WIDTHS.items():
        text = f"bits of {what} (default: to suit the sensor)"
        options.add(parser, f"--{name.replace('_', '-')}-bits N", text, type=int)
    text = "bits of one signal or matrix, as in layer1.g=8 or output.D.weights=6; may be repeated"
    options.add(parser, "--bits NAME=N", text, type=_choices, action="append")
    options.add_number(parser, "--fine-tune", 0, "training steps with the rounding in the loop")
    text = "the PNG of ranges against formats (default: MODEL-ranges.png)"
    options.add(parser, "--plot PNG", text)


def _choices(text: str) -> tuple[str, list[int]]:
    """Parse a width's name and its bits, which may be a list or a range."""
    match = re.fullmatch(r"([\w.-]+)=(\d\d?-\d\d?|\d\d?(?:,\d\d?)*)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not like weight=8, weight=4,6 or weight=4-8")
    name, numbers = match.groups()
    bits = [int(number) for number in re.split("[,-]", numbers)]
    if "-" in numbers:
        bits = list(range(min(bits), max(bits) + 1))
    return name.replace("-", "_"), bits


def _widths(arguments: argparse.Namespace) -> Widths:
    widths = Widths(**{name: getattr(arguments, f"{name}_bits") for name in _WIDTHS})
    for name, bits in arguments.bits or ():
        if len(bits) > 1 or name in widths.given() or name in widths.named:
            raise JotnetError(f"{name} is given more than one width; to compare them, use --sweep")
        widths = widths.setting(name, bits[0])
    return widths


def run(arguments: argparse.Namespace) -> None:
    widths = _widths(arguments)
    model = load_model(options.model_name(arguments))
    if arguments.sweep:
        _sweep(model, widths, arguments)
        return

    like = load_model(arguments.like) if arguments.like else None
    pictures = options.pictures(arguments, model.architecture.colour)
    target = check_output(arguments.output)
    plot = check_output(arguments.plot or target.with_name(f"{target.stem}-ranges.png"), (".png",))
    if plot.resolve() == target.resolve():
        raise JotnetError("the plot and the model need different names")
    checkpoint = Path(f"{target}.checkpoint")
    model = quantize(
        replace(model, name=arguments.name or model.name),
        pictures,
        widths=widths,
        like=like,
        alternative=load_model(arguments.alternative) if arguments.alternative else None,
        fine_tune=arguments.fine_tune,
        checkpoint=checkpoint,
        seed=arguments.seed,
        progress=True,
    )
    save_model(target, model)
    if arguments.fine_tune:
        checkpoint.unlink(missing_ok=True)
    plot_ranges(plot, model)
    _report(model)
    print_against_binning(model)
    if model.alternative:
        print("for the other kind of filter:")
        _report_loss(model.alternative)
    print(f"wrote {target} and {plot}")


def _sweep(model: Model, widths: Widths, arguments: argparse.Namespace) -> None:
    if arguments.fine_tune or arguments.plot or arguments.like:
        raise JotnetError("--sweep goes with none of --fine-tune, --plot and --like")
    options.warn_unused(arguments, ["name", "alternative"], "with --sweep, which writes no model")
    name, choices = arguments.sweep
    candidates = [widths.setting(name, bits) for bits in choices]
    pictures = options.pictures(arguments, model.architecture.colour)
    losses = sweep_widths(model, candidates, pictures, seed=arguments.seed, progress=True)
    rows = [(str(bits), f"{loss:.3f}") for bits, loss in zip(choices, losses, strict=True)]
    print_table([(f"{name} bits", "dB lost"), *rows], right_from=0)


def _report(model: Model) -> None:
    """Print each signal's format against its range, and what quantizing cost."""
    record = model.calibration
    rows = [("signal", "format", "weights", "lowest", "highest", "saturated", "of")]
    for stage in model.describe()["stages"]:
        seen = record["signals"].get(stage["name"])
        if seen:
            row = (
                stage["name"],
                stage["format"],
                stage.get("weights", ""),
                f"{seen['low']:g}",
                f"{seen['high']:g}",
                f"{seen['saturated']:,}",
                f"{seen['numbers']:,}",
            )
            rows.append(row)
    print_table(rows, right_from=3)
    _report_loss(model)


def _report_loss(model: Model) -> None:
    record = model.calibration
    in_float = record["float_psnr"]
    in_fixed = record["fixed_psnr"]
    print(f"on the calibration pictures: float {in_float:.2f} dB, fixed point {in_fixed:.2f} dB")
    lost = f"PSNR lost: {in_float - in_fixed:.2f} dB"
    if "untuned_psnr" in record:
        lost += f" ({in_float - record['untuned_psnr']:.2f} dB before fine-tuning)"
    print(lost)
