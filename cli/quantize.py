"""Give a model fixed-point formats, integer weights and tables."""

import argparse

from ..model import Widths, load_model, quantize, save_model
from ..model.files.access import check_output
from . import options
from .info import print_stages

_WIDTHS = {
    "signal": "the signals between stages",
    "weight": "the weights",
    "output": "the output pixels",
    "rho_address": "the rho table's address",
    "gradient_address": "each gradient table's address",
}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model_subject(parser)
    options.add_pictures(parser, "calibrate")
    options.add_output(parser, "MODEL", "the model file")
    options.add_number(parser, "--seed", 0, "the seed of the calibration captures")
    for name, what in _WIDTHS.items():
        text = f"bits of {what} (default: to suit the sensor)"
        flag = f"--{name.replace('_', '-')}-bits"
        parser.add_argument(flag, type=int, metavar="N", help=text)


def run(arguments: argparse.Namespace) -> None:
    source = options.model_subject(arguments)
    check_output(arguments.output, (), source)
    model = quantize(
        load_model(source),
        options.pictures(arguments),
        widths=Widths(**{name: getattr(arguments, f"{name}_bits") for name in _WIDTHS}),
        seed=arguments.seed,
        progress=True,
    )
    save_model(arguments.output, model)
    print_stages(model.describe()["stages"])
    print(
        f"wrote {arguments.output}: {model.calibration['fixed_psnr']:.2f} dB on the calibration "
        f"pictures, against {model.calibration['float_psnr']:.2f} dB in float"
    )
