"""Train a float model. After an interruption, the same command goes on where it stopped."""

import argparse
from functools import partial
from pathlib import Path

from ..model import Architecture, JotnetError, Recipe, load_sensor, save_model, train
from ..model.network.network import FORMS
from ..model.network.rho import CURVES
from ..model.support.files import check_output
from ..model.training.recipe import LOSSES, TRAINERS
from . import options

_MEANINGS = {
    "patch": "a patch's side in pixels",
    "stride": "pixels from one patch to the next",
    "atoms": "the length of a patch's code",
    "layers": "unrolled ISTA steps",
    "steps": "batches to train on",
    "batch": "crops in a batch",
    "learning_rate": "the highest learning rate",
    "pixels": "pixels of captures to simulate beforehand",
    "dimmest": "the lowest white to train for, as a share of the sensor's peak",
    "seed": "the seed of everything random",
}
_DEFAULTS_OF = {
    "stabilized": {"patch": 8, "stride": 4, "atoms": 36, "layers": 2, "batch": 8}
    | {"learning_rate": 0.002, "sensor": "spad"},
    "adaptive": {"batch": 4, "learning_rate": 0.002},
}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_pictures(parser, "train")
    options.add_output(parser, "MODEL", "the model file")
    options.add(parser, "--name", "the model's name (default: the file's)")
    options.add_sensor(parser)
    text = "independent is the paper's; adaptive is best's; stabilized is spad's, and its default"
    options.add(parser, "--form", text, choices=FORMS, default=Architecture.form)
    text = "square evens out the photon noise"
    options.add(parser, "--rho", text, choices=CURVES, default=Architecture.rho)
    text = "sgd is the paper's round-robin descent, in NumPy"
    options.add(parser, "--trainer", text, choices=TRAINERS, default=Recipe.trainer)
    options.add(parser, "--loss", "default: log for HDR sensors, or squared", choices=LOSSES)
    options.add_dictionary(parser, "start from ISTA on it")
    for name, default in (vars(Architecture()) | vars(Recipe())).items():
        if name in _MEANINGS:
            text = _MEANINGS[name]
            for form, own in _DEFAULTS_OF.items():
                text += f"; {own[name]} in the {form} form" if name in own else ""
            options.add_number(parser, f"--{name.replace('_', '-')}", default, text)


def _suit(arguments: argparse.Namespace, form: str) -> None:
    """Fill in a form's own defaults, and refuse what it has no use for."""
    stabilized, given = form == "stabilized", partial(options.given, arguments)
    unsuited = {
        "--dimmest": (stabilized and given("dimmest"), "it trains for every light"),
        "--loss log": (stabilized and arguments.loss == "log", "it has a loss of its own"),
        "--rho square": (stabilized and arguments.rho == "square", "its rho is the arcsine"),
        "--rho paper": (
            not stabilized and given("rho") and arguments.rho == "paper",
            "its rho is square",
        ),
        "--trainer sgd": (arguments.trainer == "sgd", "only adam trains it"),
        "--dictionary": (arguments.dictionary, "it starts from cosines"),
    }
    for flag, (used, reason) in unsuited.items():
        if used:
            raise JotnetError(
                f"{flag} does not apply to the {form} form: {reason}. Leave it out, or "
                "choose another --form"
            )
    for name, value in (_DEFAULTS_OF[form] | {"form": form}).items():
        if not given(name):
            setattr(arguments, name, value)


def run(arguments: argparse.Namespace) -> None:
    implied = arguments.sensor == "spad" and not options.given(arguments, "form")
    if (form := "stabilized" if implied else arguments.form) in _DEFAULTS_OF:
        _suit(arguments, form)
    pictures, sensor = options.pictures(arguments), load_sensor(arguments.sensor)
    dictionary = options.dictionary(arguments)
    checkpoint = Path(f"{check_output(arguments.output)}.checkpoint")
    model = train(
        pictures,
        sensor=sensor,
        architecture=options.filled(Architecture, arguments),
        recipe=options.filled(Recipe, arguments),
        dictionary=dictionary,
        checkpoint=checkpoint,
        name=arguments.name or Path(arguments.output).stem,
        progress=True,
    )
    save_model(arguments.output, model)
    checkpoint.unlink(missing_ok=True)
    print(f"wrote {arguments.output}: {model.training['validation_psnr']:.2f} dB on validation")
