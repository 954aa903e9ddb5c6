"""Describe a model."""

import argparse
import json

from ..model import load_model
from . import options
from .tables import print_table


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model_subject(parser)
    options.add_cfa(parser, "describe a colour model's weights for this filter")
    options.add_switch(parser, "--json", "print JSON")


def run(arguments: argparse.Namespace) -> None:
    facts = load_model(options.model_name(arguments)).with_cfa(options.cfa(arguments)).describe()
    if arguments.json:
        print(json.dumps(facts, indent=2))
        return
    print(facts["name"])
    for section in ("sensor", "network", "training", "calibration"):
        if facts[section]:
            print(f"\n{section}")
        for key, value in facts[section].items():
            if key != "signals":
                print(f"  {key:<16} {value}")
    print()
    if not facts["stages"]:
        print("not quantized")
        return
    columns: tuple[str, ...] = ("name", "kind", "format", "weights", "accumulator")
    if any("scale" in stage for stage in facts["stages"]):
        columns += ("scale",)
    print("stages (s12/8 is signed, 12 bits, 8 of them fractional)")
    rows = [[stage.get(column, "") for column in columns] for stage in facts["stages"]]
    print_table([columns, *rows])
