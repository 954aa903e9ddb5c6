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
    options.add(parser, "experiment", "which one to run", choices=EXPERIMENTS)
    options.add(parser, "--picture IMAGE", "default: the demo's photograph")
    sides = ", ".join(f"{side} for {name}" for name, side in EXPERIMENTS.items())
    text = f"take the middle N pixels each way (default: {sides})"
    options.add(parser, "--crop N", text, type=int)
    text = "the numbers of planes for exposures (default: 1 to 2,000)"
    options.add(parser, "--frames K", text, type=int, nargs="+")
    options.add_switch(parser, "--no-bm3d", "leave out the slow BM3D baselines")
    options.add_switch(parser, "--quick", "a tiny crop and few iterations")
    options.add_number(parser, "--seed", 0, "the seed of the photon noise")
    options.add(parser, "--output DIR", "the folder for the plot and its data", default="out/paper")


def run(arguments: argparse.Namespace) -> None:
    picture = read_picture(arguments.picture) if arguments.picture else None
    refuse_overwriting(plot := Path(arguments.output, f"{arguments.experiment}.png"))
    settings = options.named(arguments, "experiment", "output", "crop", "frames", "quick", "seed")
    findings = reproduce(**settings, picture=picture, bm3d=not arguments.no_bm3d, progress=True)
    print_table([("", "the paper", "jotnet"), *map(astuple, findings)])
    print("The paper's results are from its own pictures.")
    if not installed(["bm3d"]):
        print("BM3D was left out. To add it, run: pip install '.[bm3d]'")
    print(f"wrote {plot} and {plot.with_suffix('.json')}")
