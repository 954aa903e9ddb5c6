"""The list of commands. Only the one that runs is imported."""

import argparse
import keyword
from importlib import import_module

_GROUPS = {
    "recordings": {
        "demo": "try everything on a photograph, and leave a sample recording",
        "inspect": "say how a recording is read, and how to reconstruct it",
        "reconstruct": "turn a capture into a picture or a video",
        "calibrate": "find hot pixels and dark rates",
        "simulate": "make a capture of a picture or a video",
    },
    "models": {
        "info": "describe a model",
        "train": "train a float model",
        "import": "make a model from weights that were trained elsewhere",
        "quantize": "give a model fixed-point formats",
    },
    "FPGA": {
        "boards": "list the boards",
        "estimate": "estimate a build's resources and frame rate",
        "build": "build a bitstream that meets timing",
        "program": "load a bitstream into a board",
        "configure": "change the settings of a running camera",
        "emulate": "serve a simulated board on a port",
        "export": "write the weights, and the core as Verilog",
    },
    "verification": {
        "verify": "check a model's gateware bit for bit",
        "selftest": "check a board bit for bit",
        "testbench": "run an export's Verilog testbench",
        "mutate": "check that the regression catches each mutant",
        "prove": "prove the stream handshakes",
    },
    "research": {
        "evaluate": "score a model and the baselines",
        "bench": "measure quality and speed",
        "reproduce": "run one of the paper's experiments",
        "dictionary": "learn a K-SVD dictionary",
    },
}
COMMANDS = [name for group in _GROUPS.values() for name in group]


class _PrintVersion(argparse.Action):
    """Looks the version up only when asked, because that takes as long as a small job."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:  # type: ignore[override]
        from importlib import metadata

        print(metadata.version("jotnet"))
        parser.exit()


def main_parser() -> argparse.ArgumentParser:
    """Make the parser of a command's name."""
    lines = []
    for title, group in _GROUPS.items():
        lines.append(f"{title}:")
        lines.extend(f"  {name:<13}{summary}" for name, summary in group.items())
        lines.append("")
    parser = argparse.ArgumentParser(
        prog="jotnet",
        usage="jotnet [-h] [--version] COMMAND ...",
        description="Pictures from one-bit image sensors, in NumPy and on an FPGA.",
        epilog="\n".join([*lines, "`jotnet COMMAND --help` lists a command's flags."]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_PrintVersion, nargs=0, help="print the version")
    parser.add_argument("command", metavar="COMMAND", choices=COMMANDS, help=argparse.SUPPRESS)
    return parser


def command_parser(name: str) -> argparse.ArgumentParser:
    """Make the parser of one command's arguments. Its result has the function to ``run``."""
    file = f"{name}_" if keyword.iskeyword(name) else name
    module = import_module(f".{file}", __package__)
    # No abbreviations: a later flag must not change what a script's command line means.
    parser = argparse.ArgumentParser(
        prog=f"jotnet {name}", description=module.__doc__, allow_abbrev=False
    )
    parser.set_defaults(run=module.run)
    module.configure(parser)
    return parser
