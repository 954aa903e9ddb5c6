"""Measure quality and speed of the engines, the baselines and built gateware."""

import argparse

from ..model import load_model, read_pictures
from ..studies.benchmark import BASELINES, MODELS, bench
from . import options
from .tables import print_table


def configure(parser: argparse.ArgumentParser) -> None:
    options.add(parser, "folder FOLDER", "default: the demo's photograph", nargs="?")
    text = f"models of one sensor (default: {' '.join(MODELS)})"
    options.add(parser, "--models M", text, nargs="+", default=MODELS)
    text = "default: all that are installed"
    options.add(parser, "--baselines", text, nargs="*", choices=BASELINES)
    text = "folders that `build` wrote for these models"
    options.add(parser, "--reports DIR", text, nargs="+", default=())
    options.add_switch(parser, "--no-recordings", "skip those, which need 11 GB of disk")
    options.add_switch(parser, "--quick", "tiny pictures, to see that it runs")
    options.add_number(parser, "--seed", 0, "the first picture's seed")
    text = "the folder for bench.json and bench.png"
    options.add(parser, "--output DIR", text, default="out/bench")


def run(arguments: argparse.Namespace) -> None:
    figures = bench(
        arguments.output,
        read_pictures(arguments.folder) if arguments.folder else None,
        models=[load_model(name) for name in arguments.models],
        **options.named(arguments, "baselines", "reports", "quick", "seed"),
        recordings=not arguments.no_recordings,
        progress=True,
    )
    print(f"on the CPU, with {figures['cores']} cores")
    columns = {"model": "", "method": "", "psnr": ".2f", "mpixels_per_second": ".3g"}
    _table(figures["cpu"], columns | {"peak_megabytes": ".0f"}, 2)
    print(f"\nthe fixed engine with {figures['cpu'][0]['model']}")
    _table(figures["scaling"], {"width": "", "height": "", "seconds": ".3f"}, 0)
    rates = (f"{name} {rate / 1e9:.1f}" for name, rate in figures["multiplies_per_second"].items())
    print(f"\nbillions of multiplies a second: {', '.join(rates)}")
    if figures["recordings"]:
        print("\npacked recordings to PNGs; the rate leaves out the start-up")
        columns = {"program": "", "planes_a_frame": ",", "planes": ",", "seconds": ".2f"}
        _table(
            figures["recordings"],
            columns | {"planes_per_second": ",.0f", "peak_megabytes": ".0f"},
            1,
        )
    print(f"\nco-simulation: {figures['cosimulation_cycles_per_second']:,.0f} cycles/s")
    if figures["gateware"]:
        print("\ngateware: simulated cycles, at clocks that met routed timing")
        columns = {"model": "", "board": "", "width": "", "height": "", "psnr": ".2f"}
        columns |= {"frames_per_second": ".1f", "latency_microseconds": ".0f", "multipliers": ""}
        _table(figures["gateware"], columns | {"multiplier_use": ".1%"}, 2)
    print(f"\nwrote {arguments.output}")


def _table(rows: list[dict], formats: dict[str, str], right_from: int) -> None:
    cells = [
        ["" if row[name] is None else format(row[name], how) for name, how in formats.items()]
        for row in rows
    ]
    print_table([[name.replace("_", " ") for name in formats], *cells], right_from)
