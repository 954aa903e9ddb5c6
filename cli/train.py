"""Train a float model. After an interruption, the same command goes on where it stopped."""

import argparse
from pathlib import Path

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
from ..model.network.forms import FORMS, Form, usual_form
from ..model.network.rho import CURVES
from ..model.support.files import check_output
from ..model.training.recipe import LOSSES, TRAINERS
from . import options

_MEANINGS = {
    "patch": "a patch's side in pixels",
    "stride": "pixels from one patch to the next",
    "atoms": "the length of a patch's code",
    "layers": "unrolled ISTA steps",
    "scales": "coarser scales",
    "reduction": "2 or 4, from each scale to the next",
    "features": "features that steer the finest scale's shrinkage",
    "coarse_atoms": "the atoms of each coarser scale",
    "coarse_features": "the features of each coarser scale",
    "coarse_layers": "the layers of each coarser scale",
    "chroma_atoms": "the atoms of each chroma channel, at the finest scale",
    "coarse_chroma_atoms": "the same at each coarser scale",
    "steps": "batches to train on",
    "batch": "crops in a batch",
    "learning_rate": "the highest learning rate",
    "pixels": "pixels of captures to simulate beforehand",
    "dimmest": "the lowest white to train for, as a share of the sensor's peak",
    "synthetic": "scales the share of drawn scenes, in the adaptive form and those with scales",
    "seed": "the seed of everything random",
}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_pictures(parser, "train")
    options.add(parser, "--clips FOLDER", "videos to learn motion from, for a recurrent form")
    options.add_output(parser, "MODEL", "the model file")
    options.add(parser, "--name", "the model's name (default: the file's)")
    options.add_sensor(parser)
    options.add_cfa(parser, "train the colour form for this kind of filter")
    text = ", ".join(f"{form.name} is {form.summary}" for form in FORMS.values())
    options.add(parser, "--form", text, choices=FORMS, default=Architecture.form)
    text = "square evens out the photon noise"
    options.add(parser, "--rho", text, choices=CURVES, default=Architecture.rho)
    text = "soap is the pyramid form's default; sgd is the paper's round-robin descent, in NumPy"
    options.add(parser, "--trainer", text, choices=TRAINERS, default=Recipe.trainer)
    options.add(parser, "--loss", "default: log for HDR sensors, or squared", choices=LOSSES)
    options.add(parser, "--start M", "go on from this model's weights, sensor and shape")
    text = "start each array from the first of these models that has it, cut to size"
    parser.add_argument("--weights-from", metavar="M", nargs="+", default=[], help=text)
    text = "give the pyramid's finest scale a dictionary that is a matrix along each axis"
    options.add_switch(parser, "--separable", text)
    options.add_dictionary(parser, "start from ISTA on it")
    for name, default in (vars(Architecture()) | vars(Recipe())).items():
        if name in _MEANINGS:
            options.add_number(parser, _flag(name), default, _help(name))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _help(name: str) -> str:
    """Say what a setting means, and which forms have their own defaults for it."""
    text = _MEANINGS[name]
    for form in FORMS.values():
        if name in form.training_defaults:
            text += f"; {form.training_defaults[name]} in the {form.name} form"
    return text


def _chosen_form(arguments: argparse.Namespace) -> Form:
    if options.given(arguments, "form"):
        return FORMS[arguments.form]
    return usual_form(arguments.sensor, bool(arguments.clips), bool(arguments.cfa))


def _refuse_unsuited(arguments: argparse.Namespace, form: Form) -> None:
    """Refuse the flags that a form has no use for."""
    for setting, value, reason in form.unsuited:
        chosen = getattr(arguments, setting)
        if not options.given(arguments, setting) or chosen == "":
            continue
        if value is None:
            refused = _flag(setting)
        elif value == chosen:
            refused = f"{_flag(setting)} {value}"
        else:
            continue
        raise JotnetError(
            f"{refused} does not apply to the {form.name} form: {reason}. Leave it out, or "
            "choose another --form"
        )


def _fill_defaults(arguments: argparse.Namespace, form: Form) -> None:
    """Set what the user left out to the form's own defaults."""
    defaults = {"form": form.name, **form.training_defaults}
    if form.usual_sensor:
        defaults["sensor"] = form.usual_sensor
    for name, value in defaults.items():
        if not options.given(arguments, name):
            setattr(arguments, name, value)


def _take_shape(arguments: argparse.Namespace, start: Model) -> None:
    """Set the architecture to that of the model which training goes on from."""
    shape = vars(start.architecture)
    for name in (*shape, "sensor"):
        if options.given(arguments, name) or getattr(arguments, name, None) is True:
            raise JotnetError(
                f"{_flag(name)} comes from {start.name}, so it cannot be given with --start"
            )
    vars(arguments).update(shape)


def run(arguments: argparse.Namespace) -> None:
    cfa = options.cfa(arguments)
    start = load_model(arguments.start).with_cfa(cfa) if arguments.start else None
    if start:
        form = start.architecture.definition
        _fill_defaults(arguments, form)
        _take_shape(arguments, start)
    else:
        form = _chosen_form(arguments)
        _refuse_unsuited(arguments, form)
        _fill_defaults(arguments, form)
    if not form.takes_synthetic:
        options.warn_unused(arguments, ["synthetic"], f"in the {form.name} form")
    pictures = options.pictures(arguments, form.colour)
    sensor = load_sensor(arguments.sensor)
    dictionary = options.dictionary(arguments)
    checkpoint = Path(f"{check_output(arguments.output)}.checkpoint")
    model = train(
        pictures,
        sensor=sensor,
        architecture=options.filled(Architecture, arguments),
        recipe=options.filled(Recipe, arguments),
        dictionary=dictionary,
        start=start,
        cfa=cfa,
        weights_from=[load_model(name) for name in arguments.weights_from],
        clips=read_clips(arguments.clips) if arguments.clips else None,
        checkpoint=checkpoint,
        name=arguments.name or Path(arguments.output).stem,
        progress=True,
    )
    save_model(arguments.output, model)
    checkpoint.unlink(missing_ok=True)
    print(f"wrote {arguments.output}: {model.training['validation_psnr']:.2f} dB on validation")
