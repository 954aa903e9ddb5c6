"""Options that several commands share."""

import argparse
import re
import sys
from collections.abc import Collection, Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from ..model import JotnetError, Solver, load_dictionary, read_mask, read_pictures
from ..model.io.hdr import HDR_SUFFIXES
from ..model.io.models import DEFAULT_MODEL
from ..model.io.pictures import free_pictures, tone_mapped
from ..model.physics.presets import SENSORS
from ..model.solvers.settings import STARTS, STEP_RULES
from ..recordings.readers.masks import HOT_ABOVE, joined
from ..recordings.steps import AUTO

MODEL_HELP = "a shipped model's name or a model file"
SENSOR_HELP = f"a .toml file, a model file, or one of {', '.join(SENSORS)}"


class _Store(argparse.Action):
    """Also notes the flag as given, for ``given``. A repeat adds to a list, or else is reported."""

    def __call__(
        self, parser: Any, arguments: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        if flag and given(arguments, self.dest):
            if isinstance(earlier := getattr(arguments, self.dest), list) and self.nargs:
                value = earlier + value
            elif earlier != value:
                print(
                    f"jotnet: warning: {flag} is given twice, and the last counts", file=sys.stderr
                )
        setattr(arguments, self.dest, value)
        if flag:
            vars(arguments).setdefault("_given", set()).add(self.dest)


def given(arguments: argparse.Namespace, name: str) -> bool:
    """Whether the user gave this flag, even if at its default."""
    return name in getattr(arguments, "_given", ())


def warn_unused(arguments: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """Warn of each of these flags that the user gave. ``reason`` ends the sentence."""
    for name in names:
        if given(arguments, name):
            flag = "--" + name.replace("_", "-")
            print(f"jotnet: warning: {flag} has no effect {reason}", file=sys.stderr)


def add(parser: argparse._ActionsContainer, flag: str, what: str, **settings: Any) -> None:
    """``add_argument`` for a flag and its metavar, as in ``--size WxH``. Help shows any default."""
    name, *metavar = flag.split()
    if isinstance(settings.get("default"), str | int | float):
        what += " (default: %(default)s)"
    settings.setdefault("action", _Store)
    names = ["-o", name] if name == "--output" else [name]
    parser.add_argument(*names, metavar=metavar[0] if metavar else None, help=what, **settings)


def add_switch(parser: argparse._ActionsContainer, flag: str, what: str) -> None:
    parser.add_argument(flag, action="store_true", help=what)


def named(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Arguments that go on to a function under their own names."""
    return {name: getattr(arguments, name) for name in names}


def add_model(parser: argparse._ActionsContainer) -> None:
    add(parser, "--model M", MODEL_HELP, default=DEFAULT_MODEL)


def add_model_subject(parser: argparse.ArgumentParser) -> None:
    """For commands that are about a model, which may be given with or without ``--model``."""
    either = parser.add_mutually_exclusive_group()
    add(either, "subject M", MODEL_HELP, nargs="?")
    add(either, "--model M", "the same, as a flag", default=DEFAULT_MODEL)


def model_subject(arguments: argparse.Namespace) -> str:
    return arguments.subject or arguments.model


def add_output(parser: argparse.ArgumentParser, metavar: str, what: str) -> None:
    add(parser, f"--output {metavar}", what, required=True)


def add_number(parser: argparse._ActionsContainer, flag: str, default: float, what: str) -> None:
    """A number of the default's type."""
    add(parser, f"{flag} N", what, type=type(default), default=default)


def add_only(parser: argparse.ArgumentParser, what: str) -> None:
    add(parser, "--only NAME", f"run only these {what}", nargs="+", default=())


def size(text: str) -> dict[str, int]:
    if not (match := re.fullmatch(r"(\d+)[xX×](\d+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 640x480")
    return {"width": int(match[1]), "height": int(match[2])}


def add_pictures(parser: argparse.ArgumentParser, purpose: str) -> None:
    text = f"pictures to {purpose} on (default: scikit-image's free photographs)"
    add(parser, "--pictures FOLDER", text)
    add_rows(parser)
    add_switch(parser, "--tone-map", "give the folder's HDR pictures the contrast of photographs")
    add_switch(parser, "--with-free", "add the free photographs")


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
    add(parser, "--rows FIRST-LAST", text, type=span)


def span(text: str) -> slice:
    """``FIRST-LAST`` with both ends, or Python's ``START:STOP``."""
    if not (match := re.fullmatch(r"(\d*)([-:])(\d*)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 96-415 or 96:416")
    return slice(int(match[1] or 0), int(match[3]) + (match[2] == "-") if match[3] else None)


def add_sensor(parser: argparse.ArgumentParser) -> None:
    add(parser, "--sensor S", SENSOR_HELP, default=DEFAULT_MODEL)


def add_baseline_sensor(parser: argparse._ActionsContainer) -> None:
    add(parser, "--sensor S", f"for methods other than mlnet, in place of a model: {SENSOR_HELP}")


def add_peak(parser: argparse.ArgumentParser) -> None:
    text = "the photons per jot per plane at a picture's white (default: the sensor's peak)"
    add(parser, "--peak N", text, type=float)


def add_bad_pixels(parser: argparse.ArgumentParser, further: str = "") -> None:
    text = (
        "pixels to leave out: True in an array, not white in a PNG, a calibration, or a map of "
        f"dark counts{further}. Several are joined"
    )
    add(parser, "--bad-pixels MASK", text, action="append")
    add_number(
        parser, "--hot-above", HOT_ABOVE, "in a map of dark counts, the most of a good pixel"
    )


def masks(arguments: argparse.Namespace) -> list[np.ndarray | str]:
    names = arguments.bad_pixels or ()
    limit = arguments.hot_above
    if all(name == AUTO or name.lower().endswith((".npz", ".png")) for name in names):
        warn_unused(arguments, ["hot_above"], "without a map of dark counts in --bad-pixels")
    return [name if name == AUTO else read_mask(name, hot_above=limit) for name in names]


def bad_pixels(arguments: argparse.Namespace) -> np.ndarray | None:
    if AUTO in (arguments.bad_pixels or ()):
        raise JotnetError(
            "--bad-pixels auto needs a recording; make a mask with `jotnet calibrate`"
        )
    return joined(map(np.asarray, found)) if (found := masks(arguments)) else None


def add_input(parser: argparse.ArgumentParser) -> None:
    text = (
        "what comes in: counts, planes in bursts, or planes with no pause (default: planes for "
        "spad-16 and its like, free-running for spad-video on a camera, or counts)"
    )
    add(parser, "--input", text, choices=("planes", "counts", "free-running"))
    text = "the pixels in a beat (default: the fewest that reach the frame rate)"
    add(parser, "--pixels-per-cycle", text, type=int, choices=(1, 2, 4))
    text = "for a model that takes any number of planes, the most in a frame (default: 65,535)"
    add(parser, "--planes N", text, type=int)
    add_bad_pixels(parser)


def core(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        **(arguments.size or {}),
        "fps": arguments.fps,
        "clock_mhz": arguments.clock,
        "planes": arguments.input and arguments.input == "planes",
        "bad_pixels": bad_pixels(arguments),
        "most_planes": arguments.planes,
        "pixels_per_cycle": arguments.pixels_per_cycle,
        "free_running": arguments.input and arguments.input == "free-running",
    }


def add_dictionary(parser: argparse._ActionsContainer, what: str) -> None:
    add(parser, "--dictionary D", f"linear, log or a .npy file: {what}")


def dictionary(arguments: argparse.Namespace) -> np.ndarray | None:
    return load_dictionary(arguments.dictionary) if arguments.dictionary else None


def add_solver(parser: argparse.ArgumentParser) -> None:
    text = "overlap independent patches at this stride, and average them"
    add(parser, "--stride N", text, type=int)
    group = parser.add_argument_group("ISTA and FISTA; defaults suit the sensor")
    add_number(group, "--iterations", Solver.iterations, "the most iterations, of ML too")
    add_dictionary(group, "the prior's atoms")
    add(group, "--mu", "the weight of the prior", type=float)
    add(group, "--rho-scale C", "where rho turns linear", type=float)
    text = "reset backtracks, and returns to the first step every five iterations"
    add(group, "--step-rule", text, choices=STEP_RULES, default=Solver.step_rule)
    add(group, "--step", "the fixed or first step size", type=float)
    add(group, "--start", "z = 0, or the binned picture", choices=STARTS)


def solver(arguments: argparse.Namespace) -> Solver:
    return filled(Solver, arguments, dictionary=dictionary(arguments))


def warn_unused_solver(arguments: argparse.Namespace, methods: Collection[str]) -> None:
    """Warn of the solver's flags that none of these methods reads."""
    if {"ista", "fista"} & set(methods):
        return
    reason = f"with {' or '.join(methods)}; it is for ista and fista"
    warn_unused(arguments, ["dictionary", "mu", "rho_scale", "step_rule", "step", "start"], reason)
    if "ml" not in methods:
        warn_unused(arguments, ["iterations"], f"{reason}, and ml")
    if not any(method.startswith("mlnet") for method in methods):
        warn_unused(arguments, ["stride"], f"{reason}, and mlnet")


def filled(kind: Any, arguments: argparse.Namespace, **chosen: Any) -> Any:
    """A settings class, from the arguments that are named like its fields."""
    names = [field.name for field in fields(kind) if field.name in arguments]
    return kind(**named(arguments, *names) | chosen)
