"""Build a bitstream that meets timing."""

import argparse

from ..boards import build
from ..boards.toolchain import ROUTERS
from . import options, targets


def configure(parser: argparse.ArgumentParser) -> None:
    targets.add_target(parser)
    options.add_number(parser, "--seed", 1, "the placer's first seed")
    options.add_number(parser, "--seeds", 1, "how many seeds to try, until one meets timing")
    text = "nextpnr's router; router2 also takes over where router1 stalls"
    options.add(parser, "--router", text, choices=ROUTERS, default=ROUTERS[0])
    options.add_output(parser, "DIR", "the folder for the bitstream, the log and report.json")


def run(arguments: argparse.Namespace) -> None:
    settings = options.named(arguments, "seed", "seeds", "router")
    report = build(targets.target(arguments), arguments.output, **settings, progress=True)
    print(f"{report['model']} at {report['width']}x{report['height']} on {report['board']}")
    for name, clock in report["clocks"].items():
        print(f"{name + ' clock':<12} {clock['mhz']:g} MHz; routed for {clock['fmax_mhz']:.1f} MHz")
    rates = ("frames_per_second", "cycles_per_pixel", "link_frames_per_second")
    targets.print_rates(*(report[name] for name in rates))
    if rate := report["planes_per_second"]:
        print(f"planes       {rate:,} a second, limited by the {report['planes_limited_by']}")
    for name, amount in report["resources"].items():
        print(f"{name.replace('_', ' '):<12} {amount['used']:,} of {amount['available']:,}")
    print(f"wrote {arguments.output}")
