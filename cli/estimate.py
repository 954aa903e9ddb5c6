"""Estimate a build's resources and frame rate, in seconds and without synthesis."""

import argparse
import json
from dataclasses import asdict

from ..boards import Estimate, estimate
from ..boards.board import Board
from ..boards.target import board_of
from ..hw.resources import RESOURCES
from ..model import JotnetError
from . import options, targets
from .messages import counted
from .tables import print_table

_COLUMNS = ("multipliers", "block_rams", "luts", "flip_flops")


def configure(parser: argparse.ArgumentParser) -> None:
    targets.add_target(parser, takes_part=True)
    options.add_switch(parser, "--json", "print JSON")


def run(arguments: argparse.Namespace) -> None:
    target = targets.target(arguments)
    result = estimate(target)
    if arguments.json:
        print(json.dumps(asdict(result) | {"fits": result.fits}, indent=2))
    else:
        _print(result, board_of(target))
    if not result.fits:
        raise JotnetError("it does not fit: " + "; ".join(result.obstacles))


def _print(result: Estimate, board: Board) -> None:
    def amounts(holder: object) -> list[str]:
        return [f"{getattr(holder, resource):,}" for resource in _COLUMNS]

    rows = [["stage", *(RESOURCES[name] for name in _COLUMNS), "cycles/pixel", "latency (cycles)"]]
    for part in result.parts:
        timing = ["", ""]
        if part.cycles_per_pixel:
            timing = [f"{part.cycles_per_pixel:.3f}", f"{part.latency_cycles:,}"]
        rows.append([part.name, *amounts(part), *timing])
    timing = [f"{result.cycles_per_pixel:.3f}", f"{result.latency_cycles:,}"]
    rows.append(["total", *amounts(result), *timing])
    rows.append([f"{board.name} has", *amounts(board.part), "", ""])
    print_table(rows, right_from=1)
    print(f"\nbottleneck   {result.bottleneck}")
    if result.logic_multipliers:
        stages = ", ".join(part.name for part in result.parts if part.logic_multipliers)
        print(f"in logic     {result.logic_multipliers} more multipliers, in {stages}")
    if result.compact:
        lines = result.sdram_delay_lines
        in_sdram = f", with {counted(lines, 'delay line')} in SDRAM" if lines else ""
        print(f"compact      yes{in_sdram}")
    print(f"clock        {result.clock_mhz:g} MHz, if a build meets it")
    targets.print_rates(
        result.frames_per_second, result.cycles_per_pixel, result.link_frames_per_second
    )
    print(f"fits         {'yes' if result.fits else 'no'}")
