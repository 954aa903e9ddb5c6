"""Measure quality and speed of the engines, the baselines and built gateware."""

import argparse
from collections.abc import Mapping, Sequence

from ..model import JotnetError, load_model, read_pictures
from ..studies.benchmark import BASELINES, MODELS, bench
from ..studies.recordings import PEER, bench_recordings
from . import options
from .tables import print_table

# Each table's columns: the figure's name, and its format.
_CPU_COLUMNS = {
    "model": "",
    "method": "",
    "psnr": ".2f",
    "mpixels_per_second": ".3g",
    "peak_megabytes": ".0f",
}
_SCALING_COLUMNS = {"width": "", "height": "", "seconds": ".3f"}
_RECORDING_COLUMNS = {
    "program": "",
    "width": "",
    "height": "",
    "planes_a_frame": ",",
    "planes": ",",
    "seconds": ".2f",
    "planes_per_second": ",.0f",
    "times_peer": ".1f",
    "whole_times_peer": ".1f",
    "peak_megabytes": ".0f",
}
_GATEWARE_COLUMNS = {
    "model": "",
    "board": "",
    "width": "",
    "height": "",
    "psnr": ".2f",
    "frames_per_second": ".1f",
    "latency_microseconds": ".0f",
    "multipliers": "",
    "multiplier_use": ".1%",
}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add(parser, "folder FOLDER", "default: the demo's photograph", nargs="?")
    options.add(
        parser,
        "--models M",
        f"models of one sensor (default: {' '.join(MODELS)})",
        nargs="+",
        default=MODELS,
    )
    options.add(
        parser, "--baselines", "default: all that are installed", nargs="*", choices=BASELINES
    )
    options.add(
        parser,
        "--reports DIR",
        "folders that `build` wrote for these models",
        nargs="+",
        default=(),
    )
    options.add_switch(parser, "--no-recordings", "skip those, which need 3.4 GB of disk")
    options.add(parser, "--only-recordings M", "time only those, with these SPAD models", nargs="+")
    options.add_switch(parser, "--quick", "tiny pictures, to see that it runs")
    options.add_number(parser, "--seed", 0, "the first picture's seed")
    options.add(
        parser, "--output DIR", "the folder for bench.json and bench.png", default="out/bench"
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.only_recordings:
        _run_recordings(arguments)
        return
    figures = bench(
        arguments.output,
        read_pictures(arguments.folder) if arguments.folder else None,
        models=[load_model(name) for name in arguments.models],
        baselines=arguments.baselines,
        reports=arguments.reports,
        quick=arguments.quick,
        seed=arguments.seed,
        recordings=not arguments.no_recordings,
        progress=True,
    )
    print(f"on the CPU, with {figures['cores']} cores")
    _print_figures(figures["cpu"], _CPU_COLUMNS, right_from=2)
    print(f"\nthe fixed engine with {figures['cpu'][0]['model']}")
    _print_figures(figures["scaling"], _SCALING_COLUMNS, right_from=0)
    rates = (f"{name} {rate / 1e9:.1f}" for name, rate in figures["multiplies_per_second"].items())
    print(f"\nbillions of multiplies a second: {', '.join(rates)}")
    if figures["recordings"]:
        print()
        print_recordings(figures["recordings"])
    print(f"\nco-simulation: {figures['cosimulation_cycles_per_second']:,.0f} cycles/s")
    if figures["gateware"]:
        print("\ngateware: simulated cycles, at clocks that met routed timing")
        _print_figures(figures["gateware"], _GATEWARE_COLUMNS, right_from=2)
    print(f"\nwrote {arguments.output}")


def _run_recordings(arguments: argparse.Namespace) -> None:
    if arguments.no_recordings or arguments.folder:
        raise JotnetError("--only-recordings takes no folder of pictures, and no --no-recordings")
    options.warn_unused(arguments, ["models", "baselines", "reports"], "with --only-recordings")
    figures = bench_recordings(
        arguments.output, arguments.only_recordings, arguments.quick, arguments.seed, progress=True
    )
    print(f"on the CPU, with {figures['cores']} cores")
    print_recordings(figures["recordings"])
    print(f"\nwrote {arguments.output}")


def print_recordings(rows: Sequence[Mapping[str, object]]) -> None:
    """Print the rows of ``time_recordings``."""
    print("packed planes, from a file to PNGs or pushed from memory; rates leave out the start-up")
    print(f"the peer is {PEER}, if it is installed; the whole time has both start-ups")
    _print_figures(rows, _RECORDING_COLUMNS, right_from=1)


def _print_figures(
    rows: Sequence[Mapping[str, object]], columns: dict[str, str], right_from: int
) -> None:
    lines = [[name.replace("_", " ") for name in columns]]
    for row in rows:
        lines.append([_cell(row[name], how) for name, how in columns.items()])
    print_table(lines, right_from)


def _cell(value: object, how: str) -> str:
    return "" if value is None else format(value, how)
