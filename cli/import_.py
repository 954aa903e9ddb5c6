"""Make a model from A, Q, W, theta and D that were trained elsewhere."""

import argparse

from ..model import import_weights, load_sensor, save_model
from ..model.io.weights_in import ORDERS
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add(parser, "weights FILE", "a .npz, .mat or .safetensors file")
    options.add_sensor(parser)
    options.add_number(parser, "--layers", 4, "how often the shared layer runs")
    text = "where rho turns linear (default: the sensor's peak)"
    options.add(parser, "--rho-scale C", text, type=float)
    text = "how a patch was flattened (default: column for .mat, otherwise row)"
    options.add(parser, "--order", text, choices=ORDERS)
    options.add(parser, "--name", "the model's name (default: the file's)")
    options.add_output(parser, "MODEL", "the model file")


def run(arguments: argparse.Namespace) -> None:
    settings = options.named(arguments, "layers", "rho_scale", "order", "name")
    model = import_weights(arguments.weights, sensor=load_sensor(arguments.sensor), **settings)
    save_model(arguments.output, model)
    shape = model.architecture
    print(
        f"wrote {arguments.output}: {shape.patch}x{shape.patch} patches flattened by "
        f"{model.training['order']}, {shape.atoms} atoms, {shape.layers} layers, "
        f"c = {model.network.rho.scale:g}, for the sensor {arguments.sensor}"
    )
