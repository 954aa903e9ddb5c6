"""Make a model from weights that were trained elsewhere."""

import argparse

from ..model import Model, import_weights, load_sensor, save_model
from ..model.io.weights_in import ORDERS, USUAL_LAYERS
from ..model.network.rho import CURVES
from . import options
from .messages import counted
from .tables import print_against_binning


def configure(parser: argparse.ArgumentParser) -> None:
    options.add(parser, "weights FILE", "a .npz, .mat or .safetensors file")
    options.add_sensor(parser)
    options.add_number(parser, "--layers", USUAL_LAYERS, "how often a shared layer runs")
    text = "pixels between patches (default: a patch in the paper's form, or half a patch)"
    options.add(parser, "--stride N", text, type=int)
    text = "from each scale of a pyramid to the next (default: 4 for one coarser scale, or 2)"
    options.add(parser, "--reduction N", text, type=int)
    options.add(parser, "--rho", "the curve, in the coupled form (default: paper)", choices=CURVES)
    text = "where rho turns linear (default: the sensor's peak in the paper's form, or as in train)"
    options.add(parser, "--rho-scale C", text, type=float)
    text = "how a patch was flattened (default: column for .mat, otherwise row)"
    options.add(parser, "--order", text, choices=ORDERS)
    options.add(parser, "--name", "the model's name (default: the file's)")
    options.add_output(parser, "MODEL", "the model file")


def run(arguments: argparse.Namespace) -> None:
    names = ("layers", "rho_scale", "order", "name", "stride", "rho", "reduction")
    settings = options.named(arguments, *names)
    model = import_weights(arguments.weights, sensor=load_sensor(arguments.sensor), **settings)
    save_model(arguments.output, model)
    shape = model.architecture
    print(f"wrote {arguments.output}: {_summary(model, arguments.sensor)}")
    print(f"the {shape.form} form, at stride {shape.stride}")
    print_against_binning(model)


def _summary(model: Model, sensor: str) -> str:
    """Say what was read from the file, and what had to be assumed."""
    shape = model.architecture
    assumed = model.training.get("imported_from")
    text = f"{shape.patch}x{shape.patch} patches"
    if assumed:
        text += f" flattened by {model.training['order']}"
    text += f", {shape.atoms} atoms, {shape.layers} layers"
    if shape.definition.has_scales:
        text += f", {counted(shape.scales, 'coarser scale')} at a reduction of {shape.reduction}"
    if shape.definition.has_rho:
        text += f", c = {model.network.rho.scale:g}"
    if assumed and not shape.definition.usual_sensor:
        text += f", for the sensor {sensor}"
    return text
