"""Options that several commands share."""

import argparse
import re
from dataclasses import fields
from typing import Any

import numpy as np

from ..hw.planning import DEFAULT_CLOCK_MHZ
from ..model import JotnetError, Solver, load_dictionary, read_mask, read_pictures
from ..model.io.hdr import HDR_SUFFIXES
from ..model.io.models import DEFAULT_MODEL
from ..model.io.pictures import free_pictures, tone_mapped
from ..model.physics.presets import SENSORS
from ..model.solvers.settings import STARTS, STEP_RULES

_MODEL_HELP = f"a shipped model's name or a model file (default: {DEFAULT_MODEL})"


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", default=DEFAULT_MODEL, metavar="M", help=_MODEL_HELP)


def add_model_subject(parser: argparse.ArgumentParser) -> None:
    """For commands that are about a model, which may be given with or without ``--model``."""
    either = parser.add_mutually_exclusive_group()
    either.add_argument("subject", nargs="?", metavar="M", help=_MODEL_HELP)
    either.add_argument("--model", default=DEFAULT_MODEL, metavar="M", help="the same, as a flag")


def model_subject(arguments: argparse.Namespace) -> str:
    return arguments.subject or arguments.model


def add_output(parser: argparse.ArgumentParser, metavar: str, what: str) -> None:
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=what)


def add_number(parser: argparse._ActionsContainer, flag: str, default: float, what: str) -> None:
    """A number of the default's type."""
    text = f"{what} (default: {default:,})"
    parser.add_argument(flag, type=type(default), default=default, metavar="N", help=text)


def add_only(parser: argparse.ArgumentParser, what: str) -> None:
    text = f"run only these {what}"
    parser.add_argument("--only", nargs="+", default=(), metavar="NAME", help=text)


def add_size(parser: argparse.ArgumentParser, default: str) -> None:
    text = f"the picture's size in pixels (default: {default})"
    parser.add_argument("--size", type=size, default=default, metavar="WxH", help=text)


def size(text: str) -> dict[str, int]:
    if not (match := re.fullmatch(r"(\d+)[xX×](\d+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 640x480")
    return {"width": int(match[1]), "height": int(match[2])}


def add_pictures(parser: argparse.ArgumentParser, purpose: str) -> None:
    text = f"pictures to {purpose} on (default: scikit-image's free photographs)"
    parser.add_argument("--pictures", metavar="FOLDER", help=text)
    add_rows(parser)
    text = "give the folder's HDR pictures the contrast of photographs"
    parser.add_argument("--tone-map", action="store_true", help=text)
    parser.add_argument("--with-free", action="store_true", help="add the free photographs")


def pictures(arguments: argparse.Namespace) -> dict[str, np.ndarray] | None:
    if not arguments.pictures:
        if arguments.rows or arguments.tone_map:
            raise JotnetError("--rows and --tone-map are for your own pictures; give --pictures")
        return None
    own = read_pictures(arguments.pictures, arguments.rows)
    if arguments.tone_map:
        own |= {name: tone_mapped(own[name]) for name in own if name.lower().endswith(HDR_SUFFIXES)}
    return (free_pictures() if arguments.with_free else {}) | own


def add_rows(parser: argparse.ArgumentParser) -> None:
    text = "use only these rows of each picture, counted from 0, such as 96-415"
    parser.add_argument("--rows", type=span, metavar="FIRST-LAST", help=text)


def span(text: str) -> slice:
    """``FIRST-LAST`` with both ends, or Python's ``START:STOP``."""
    if not (match := re.fullmatch(r"(\d*)([-:])(\d*)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 96-415 or 96:416")
    return slice(int(match[1] or 0), int(match[3]) + (match[2] == "-") if match[3] else None)


def add_sensor(parser: argparse.ArgumentParser) -> None:
    text = f"a .toml file, a model file, or one of {', '.join(SENSORS)} (default: %(default)s)"
    parser.add_argument("--sensor", default=DEFAULT_MODEL, metavar="S", help=text)


def add_peak(parser: argparse.ArgumentParser) -> None:
    text = "the photons per jot per plane at a picture's white (default: the sensor's peak)"
    parser.add_argument("--peak", type=float, metavar="N", help=text)


def add_bad_pixels(parser: argparse.ArgumentParser) -> None:
    text = "pixels to leave out: True in a .npy, or not white in a PNG"
    parser.add_argument("--bad-pixels", metavar="MASK", help=text)


def bad_pixels(arguments: argparse.Namespace) -> np.ndarray | None:
    return read_mask(arguments.bad_pixels) if arguments.bad_pixels else None


def add_core(parser: argparse.ArgumentParser) -> None:
    """What shapes a core, apart from ``--fps``."""
    add_size(parser, "640x480")
    add_number(parser, "--clock", DEFAULT_CLOCK_MHZ, "the core's clock in MHz")
    add_input(parser)


def add_input(parser: argparse.ArgumentParser) -> None:
    text = "what the core takes (default: planes for a sensor with one jot a pixel, or counts)"
    parser.add_argument("--input", choices=("planes", "counts"), help=text)
    add_bad_pixels(parser)


def core(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        **(arguments.size or {}),
        "fps": arguments.fps,
        "clock_mhz": arguments.clock,
        "planes": arguments.input and arguments.input == "planes",
        "bad_pixels": bad_pixels(arguments),
    }


def add_dictionary(parser: argparse._ActionsContainer, what: str) -> None:
    parser.add_argument("--dictionary", metavar="D", help=f"linear, log or a .npy file: {what}")


def dictionary(arguments: argparse.Namespace) -> np.ndarray | None:
    return load_dictionary(arguments.dictionary) if arguments.dictionary else None


def add_solver(parser: argparse.ArgumentParser) -> None:
    text = "overlap independent patches at this stride, and average them"
    parser.add_argument("--stride", type=int, metavar="N", help=text)
    group = parser.add_argument_group("ISTA and FISTA; defaults suit the sensor")
    add_number(group, "--iterations", Solver.iterations, "the most iterations, of ML too")
    add_dictionary(group, "the prior's atoms")
    group.add_argument("--mu", type=float, help="the weight of the prior")
    group.add_argument("--rho-scale", type=float, metavar="C", help="where rho turns linear")
    text = "reset backtracks, and returns to the first step every five iterations"
    group.add_argument("--step-rule", choices=STEP_RULES, default=Solver.step_rule, help=text)
    group.add_argument("--step", type=float, help="the fixed or first step size")
    group.add_argument("--start", choices=STARTS, help="z = 0, or the binned picture")


def solver(arguments: argparse.Namespace) -> Solver:
    return filled(Solver, arguments, dictionary=dictionary(arguments))


def filled(kind: Any, arguments: argparse.Namespace, **given: Any) -> Any:
    """A settings class, from the arguments that are named like its fields."""
    names = [field.name for field in fields(kind) if field.name in arguments]
    return kind(**{name: getattr(arguments, name) for name in names} | given)
