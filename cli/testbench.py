"""Run an export's Verilog testbench, on the Verilator that jotnet uses."""

import argparse

from ..sim.tools.standalone import run_testbench
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add(parser, "folder DIR", "the folder that `jotnet export` wrote")


def run(arguments: argparse.Namespace) -> None:
    print(run_testbench(arguments.folder))
