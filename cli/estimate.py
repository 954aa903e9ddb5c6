"""Estimate a build's resources and frame rate, in seconds and without synthesis."""

import argparse
import json
from dataclasses import asdict

from ..boards import Estimate, PartEstimate, estimate
from ..boards.catalog import find_board
from ..model import JotnetError
from . import options, targets
from .tables import print_table


def configure(parser: argparse.ArgumentParser) -> None:
    targets.add_target(parser)
    options.add_switch(parser, "--json", "print JSON")


def run(arguments: argparse.Namespace) -> None:
    result = estimate(targets.target(arguments))
    if arguments.json:
        print(json.dumps(asdict(result) | {"fits": result.fits}, indent=2))
    else:
        _print(result, arguments.board)
    if not result.fits:
        raise JotnetError("it does not fit: " + "; ".join(result.obstacles))


def _print(result: Estimate, name: str) -> None:
    board = find_board(name)
    rows = [("stage", "multipliers", "block RAMs", "cycles/pixel", "latency (cycles)")]
    total = PartEstimate(
        "total",
        result.multipliers,
        result.block_rams,
        result.cycles_per_pixel,
        result.latency_cycles,
    )
    for part in [*result.parts, total]:
        cycles = ""
        latency = ""
        if part.cycles_per_pixel:
            cycles = f"{part.cycles_per_pixel:.3f}"
            latency = f"{part.latency_cycles:,}"
        rows.append((part.name, str(part.multipliers), str(part.block_rams), cycles, latency))
    rows.append((f"{name} has", str(board.multipliers), str(board.block_rams), "", ""))
    print_table(rows, right_from=1)
    print(f"\nbottleneck   {result.bottleneck}")
    if result.logic_multipliers:
        stages = ", ".join(part.name for part in result.parts if part.logic_multipliers)
        print(f"in logic     {result.logic_multipliers} more multipliers, in {stages}")
    print(f"clock        {result.clock_mhz:g} MHz, if a build meets it")
    targets.print_rates(
        result.frames_per_second, result.cycles_per_pixel, result.link_frames_per_second
    )
    print(f"fits         {'yes' if result.fits else 'no'}")
