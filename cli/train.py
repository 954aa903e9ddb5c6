"""Train a float model. After an interruption, the same command goes on where it stopped."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from ..model import (
    Architecture,
    JotnetError,
    Model,
    Recipe,
    load_model,
    load_sensor,
    read_clips,
    save_model,
    train,
)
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
    "synthetic": "scales the share of drawn scenes, in the adaptive form",
    "seed": "the seed of everything random",
}
_SPAD = {"patch": 8, "stride": 4, "learning_rate": 0.002, "sensor": "spad"}
_DEFAULTS_OF: dict[str, dict[str, Any]] = {
    "stabilized": _SPAD | {"atoms": 36, "layers": 2, "batch": 8},
    "recurrent": _SPAD | {"atoms": 32, "batch": 6},
    "adaptive": {"batch": 4, "learning_rate": 0.002},
}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_pictures(parser, "train")
    options.add(parser, "--clips FOLDER", "videos to learn motion from, for the recurrent form")
    options.add_output(parser, "MODEL", "the model file")
    options.add(parser, "--name", "the model's name (default: the file's)")
    options.add_sensor(parser)
    text = "independent is the paper's, adaptive is best's, stabilized is spad's and that sensor's "
    text += "default, and recurrent is spad-video's and the default with --clips"
    options.add(parser, "--form", text, choices=FORMS, default=Architecture.form)
    text = "square evens out the photon noise"
    options.add(parser, "--rho", text, choices=CURVES, default=Architecture.rho)
    text = "sgd is the paper's round-robin descent, in NumPy"
    options.add(parser, "--trainer", text, choices=TRAINERS, default=Recipe.trainer)
    options.add(parser, "--loss", "default: log for HDR sensors, or squared", choices=LOSSES)
    options.add(parser, "--start M", "go on from this model's weights, sensor and shape")
    options.add_dictionary(parser, "start from ISTA on it")
    for name, default in (vars(Architecture()) | vars(Recipe())).items():
        if name in _MEANINGS:
            text = _MEANINGS[name]
            for form, own in _DEFAULTS_OF.items():
                text += f"; {own[name]} in the {form} form" if name in own else ""
            options.add_number(parser, f"--{name.replace('_', '-')}", default, text)


def _suit(arguments: argparse.Namespace, form: str) -> None:
    """Fill in a form's own defaults, and refuse what it has no use for."""
    stabilized, given = form != "adaptive", partial(options.given, arguments)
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


def _take_shape(arguments: argparse.Namespace, start: Model) -> None:
    if own := [n for n in (*vars(start.architecture), "sensor") if options.given(arguments, n)]:
        raise JotnetError(f"--{own[0]} comes from {start.name}, so it cannot be given with --start")
    defaults = _DEFAULTS_OF.get(start.architecture.form, {})
    unset = {name: value for name, value in defaults.items() if not options.given(arguments, name)}
    vars(arguments).update(unset | vars(start.architecture))


def run(arguments: argparse.Namespace) -> None:
    form, start = arguments.form, arguments.start and load_model(arguments.start)
    if start:
        _take_shape(arguments, start)
    elif not options.given(arguments, "form"):
        form = (
            "recurrent" if arguments.clips else {"spad": "stabilized"}.get(arguments.sensor, form)
        )
    if form in _DEFAULTS_OF and not start:
        _suit(arguments, form)
    if arguments.form != "adaptive":
        options.warn_unused(arguments, ["synthetic"], f"in the {arguments.form} form")
    pictures, sensor = options.pictures(arguments), load_sensor(arguments.sensor)
    dictionary = options.dictionary(arguments)
    checkpoint = Path(f"{check_output(arguments.output)}.checkpoint")
    model = train(
        pictures,
        sensor=sensor,
        architecture=options.filled(Architecture, arguments),
        recipe=options.filled(Recipe, arguments),
        dictionary=dictionary,
        start=start,
        clips=read_clips(arguments.clips) if arguments.clips else None,
        checkpoint=checkpoint,
        name=arguments.name or Path(arguments.output).stem,
        progress=True,
    )
    save_model(arguments.output, model)
    checkpoint.unlink(missing_ok=True)
    print(f"wrote {arguments.output}: {model.training['validation_psnr']:.2f} dB on validation")
