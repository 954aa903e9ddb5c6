"""Build a bitstream that meets timing."""

import argparse
from pathlib import Path
from typing import Any

from ..boards import build
from ..boards.toolchain import ROUTERS
from ..boards.vendor_project import PROJECT
from . import options, targets


def configure(parser: argparse.ArgumentParser) -> None:
    targets.add_target(parser)
    options.add_number(parser, "--seed", 1, "the placer's first seed")
    options.add_number(
        parser, "--seeds", 1, "how many seeds to try, side by side, until one meets timing"
    )
    options.add(
        parser,
        "--router",
        "nextpnr's router; router2 also takes over where router1 stalls",
        choices=ROUTERS,
        default=ROUTERS[0],
    )
    options.add_output(parser, "DIR", "the folder for the bitstream, the log and report.json")


def run(arguments: argparse.Namespace) -> None:
    target = targets.target(arguments)
    report = build(
        target,
        arguments.output,
        seed=arguments.seed,
        seeds=arguments.seeds,
        router=arguments.router,
        progress=True,
    )
    print(f"{report['model']} at {report['width']}x{report['height']} on {report['board']}")
    for name, clock in report["clocks"].items():
        label = f"{name} clock"
        print(f"{label:<12} {clock['mhz']:g} MHz; {_timing(clock['fmax_mhz'], report)}")
    targets.print_rates(
        report["frames_per_second"], report["cycles_per_pixel"], report["link_frames_per_second"]
    )
    rate = report["planes_per_second"]
    if rate:
        print(f"planes       {rate:,} a second, limited by the {report['planes_limited_by']}")
    for name, amount in report["resources"].items():
        print(f"{name.replace('_', ' '):<12} {amount['used']:,} of {amount['available']:,}")
    print(f"wrote {arguments.output}")
    if not report["bitstream"]:
        project = Path(arguments.output, PROJECT)
        print(
            "There is no bitstream: no vendor's tool has run this design, and the resources are "
            f"Yosys's count.\nWith that tool, run build_top.sh or build_top.bat in {project}."
        )


def _timing(fmax_mhz: float | None, report: dict[str, Any]) -> str:
    if fmax_mhz:
        return f"routed for {fmax_mhz:.1f} MHz"
    return "met, by the vendor's report" if report["bitstream"] else "not timed, nor is the rate"
