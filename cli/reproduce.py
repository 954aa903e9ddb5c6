"""Run one of the paper's experiments, and set its published results beside ours."""

import argparse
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
    options.add(
        parser, "--crop N", f"take the middle N pixels each way (default: {sides})", type=int
    )
    options.add(
        parser,
        "--frames K",
        "the numbers of planes for exposures (default: 1 to 2,000)",
        type=int,
        nargs="+",
    )
    options.add_switch(parser, "--no-bm3d", "leave out the slow BM3D baselines")
    options.add_switch(parser, "--quick", "a tiny crop and few iterations")
    options.add_number(parser, "--seed", 0, "the seed of the photon noise")
    options.add(parser, "--output DIR", "the folder for the plot and its data", default="out/paper")


def run(arguments: argparse.Namespace) -> None:
    picture = read_picture(arguments.picture) if arguments.picture else None
    plot = Path(arguments.output, f"{arguments.experiment}.png")
    refuse_overwriting(plot)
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
    rows = [(finding.what, finding.paper, finding.ours) for finding in findings]
    print_table([("", "the paper", "jotnet"), *rows])
    print("The paper's results are from its own pictures.")
    if not installed(["bm3d"]):
        print("BM3D was left out. To add it, run: pip install '.[bm3d]'")
    print(f"wrote {plot} and {plot.with_suffix('.json')}")
