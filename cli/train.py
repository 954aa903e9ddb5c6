"""Train a float model."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..model import Architecture, Recipe, load_model, read_pictures, save_model, train
from ..model.files.access import check_output
from ..model.files.models import DEFAULT_MODEL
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
    "seed": "the seed of everything random",
}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_pictures(parser, "train")
    options.add_output(parser, "MODEL", "the model file")
    parser.add_argument("--name", help="the model's name (default: the file's)")
    text = "a model whose sensor to train for (default: %(default)s)"
    parser.add_argument("--sensor", default=DEFAULT_MODEL, metavar="M", help=text)
    for name, default in (vars(Architecture()) | vars(Recipe())).items():
        if name in _MEANINGS:
            options.add_number(parser, f"--{name.replace('_', '-')}", default, _MEANINGS[name])


def _filled(kind: Any, arguments: argparse.Namespace) -> Any:
    names = [field.name for field in fields(kind) if field.name in arguments]
    return kind(**{name: getattr(arguments, name) for name in names})


def run(arguments: argparse.Namespace) -> None:
    check_output(arguments.output)
    model = train(
        read_pictures(arguments.pictures) if arguments.pictures else None,
        sensor=load_model(arguments.sensor).sensor,
        architecture=_filled(Architecture, arguments),
        recipe=_filled(Recipe, arguments),
        name=arguments.name or Path(arguments.output).stem,
        progress=True,
    )
    save_model(arguments.output, model)
    print(f"wrote {arguments.output}: {model.training['validation_psnr']:.2f} dB on validation")
