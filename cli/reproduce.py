"""Run one of the paper's experiments, and set its published results beside ours."""

import argparse
from dataclasses import astuple
from pathlib import Path

from ..model import read_picture
from ..model.support.files import refuse_overwriting
from ..studies.evaluation import installed
from ..studies.paper.reproduction import EXPERIMENTS, reproduce
from . import options
from .tables import print_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("experiment", choices=EXPERIMENTS)
    parser.add_argument("--picture", metavar="IMAGE", help="default: the demo's photograph")
    sides = ", ".join(f"{side} for {name}" for name, side in EXPERIMENTS.items())
    text = f"take the middle N pixels each way (default: {sides})"
    parser.add_argument("--crop", type=int, metavar="N", help=text)
    text = "the numbers of planes for exposures (default: 1 to 2,000)"
    parser.add_argument("--frames", type=int, nargs="+", metavar="K", help=text)
    parser.add_argument("--no-bm3d", action="store_true", help="leave out the slow BM3D baselines")
    parser.add_argument("--quick", action="store_true", help="a tiny crop and few iterations")
    options.add_number(parser, "--seed", 0, "the seed of the photon noise")
    text = "the folder for the plot and its data (default: %(default)s)"
    parser.add_argument("-o", "--output", default="out/paper", metavar="DIR", help=text)


def run(arguments: argparse.Namespace) -> None:
    picture = read_picture(arguments.picture) if arguments.picture else None
    refuse_overwriting(plot := Path(arguments.output, f"{arguments.experiment}.png"))
    findings = reproduce(
        arguments.experiment,
        arguments.output,
        picture=picture,
        crop=arguments.crop,
        frames=arguments.frames,
        bm3d=not arguments.no_bm3d,
        quick=arguments.quick,
        seed=arguments.seed,
        progress=True,
    )
    print_table([("", "the paper", "jotnet"), *map(astuple, findings)])
    print("The paper's results are from its own pictures.")
    if not installed(["bm3d"]):
        print("BM3D was left out. To add it, run: pip install '.[bm3d]'")
    print(f"wrote {plot} and {plot.with_suffix('.json')}")
