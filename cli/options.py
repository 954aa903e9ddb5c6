"""Options that several commands share."""

import argparse
import re
from collections.abc import Collection, Iterable
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from ..model import Cfa, JotnetError, Solver, load_cfa, load_dictionary, read_mask, read_pictures
from ..model.io.hdr import HDR_SUFFIXES
from ..model.io.models import COLOUR_MODEL, DEFAULT_MODEL
from ..model.io.pictures import free_colour_pictures, free_pictures, tone_mapped
from ..model.physics.cfa import BAYER_ORDERS
from ..model.physics.presets import SENSORS
from ..model.solvers.settings import STARTS, STEP_RULES
from ..recordings.readers.masks import HOT_ABOVE, joined
from ..recordings.steps import AUTO
from .messages import tell

MODEL_HELP = "a shipped model's name or a model file"
SENSOR_HELP = f"a .toml file, a model file, or one of {', '.join(SENSORS)}"
_Settings = TypeVar("_Settings")


class _Store(argparse.Action):
    """Stores a flag's value, and notes that the user gave it.

    Repeating a flag adds to its list. If it has no list, the last value counts, with a warning.
    """

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        arguments: argparse.Namespace,
        value: Any,
        flag: str | None = None,
    ) -> None:
        if flag and given(arguments, self.dest):
            earlier = getattr(arguments, self.dest)
            if self.nargs and isinstance(earlier, list):
                value = earlier + value
            elif earlier != value:
                tell("warning", [f"{flag} is given twice, and the last counts"])
        setattr(arguments, self.dest, value)
        if flag:
            vars(arguments).setdefault("_given", set()).add(self.dest)


def given(arguments: argparse.Namespace, name: str) -> bool:
    """Say whether the user gave this flag, even if at its default."""
    return name in getattr(arguments, "_given", ())


def warn_unused(arguments: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """Warn of each of these flags that the user gave. ``reason`` ends the sentence."""
    for name in names:
        if given(arguments, name):
            flag = "--" + name.replace("_", "-")
            tell("warning", [f"{flag} has no effect {reason}"])


def add(parser: argparse._ActionsContainer, flag: str, what: str, **settings: Any) -> None:
    """Declare an argument as its usage reads, such as ``--size WxH``, with the help ``what``.

    The help gains any default. Other settings are those of ``add_argument``.
    """
    name, _, metavar = flag.partition(" ")
    if isinstance(settings.get("default"), str | int | float):
        what += " (default: %(default)s)"
    settings.setdefault("action", _Store)
    names = ["-o", name] if name == "--output" else [name]
    parser.add_argument(*names, metavar=metavar or None, help=what, **settings)


def add_switch(parser: argparse._ActionsContainer, flag: str, what: str) -> None:
    parser.add_argument(flag, action="store_true", help=what)


def named(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Pick arguments that go on to a function under their own names."""
    return {name: getattr(arguments, name) for name in names}


def add_model(parser: argparse._ActionsContainer) -> None:
    add(parser, "--model M", MODEL_HELP, default=DEFAULT_MODEL)


def model_name(arguments: argparse.Namespace) -> str:
    """Give the model that was named, or else the default, which with ``--cfa`` is in colour."""
    if getattr(arguments, "subject", None):
        return arguments.subject
    if getattr(arguments, "cfa", None) and not given(arguments, "model"):
        return COLOUR_MODEL
    return arguments.model


def add_model_subject(parser: argparse.ArgumentParser) -> None:
    """Declare the model that a command is about, which may come with or without ``--model``."""
    either = parser.add_mutually_exclusive_group()
    add(either, "subject M", MODEL_HELP, nargs="?")
    add(either, "--model M", "the same, as a flag", default=DEFAULT_MODEL)


def add_output(parser: argparse.ArgumentParser, metavar: str, what: str) -> None:
    add(parser, f"--output {metavar}", what, required=True)


def add_number(parser: argparse._ActionsContainer, flag: str, default: float, what: str) -> None:
    """Declare a number, of its default's type."""
    add(parser, f"{flag} N", what, type=type(default), default=default)


def add_only(parser: argparse.ArgumentParser, what: str) -> None:
    add(parser, "--only NAME", f"run only these {what}", nargs="+", default=())


def size(text: str) -> dict[str, int]:
    """Parse ``WxH`` into the keywords ``width`` and ``height``."""
    match = re.fullmatch(r"(\d+)[xX×](\d+)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 640x480")
    return {"width": int(match[1]), "height": int(match[2])}


def white_level(text: str) -> float | str:
    """Parse a number of photons, or ``auto``."""
    if text == AUTO:
        return text
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor {AUTO}") from None


def add_pictures(parser: argparse.ArgumentParser, purpose: str) -> None:
    add(
        parser,
        "--pictures FOLDER",
        f"pictures to {purpose} on (default: scikit-image's free photographs)",
    )
    add_rows(parser)
    add_switch(parser, "--tone-map", "give the folder's HDR pictures the contrast of photographs")
    add_switch(parser, "--with-free", "add the free photographs")


def pictures(arguments: argparse.Namespace, colour: bool = False) -> dict[str, np.ndarray] | None:
    """Read the pictures that ``add_pictures`` describes. None stands for the free ones."""
    if not arguments.pictures:
        if arguments.rows or arguments.tone_map:
            raise JotnetError("--rows and --tone-map are for your own pictures; give --pictures")
        return None
    own = read_pictures(arguments.pictures, arguments.rows, colour=colour)
    if arguments.tone_map:
        for name in own:
            if name.lower().endswith(HDR_SUFFIXES):
                own[name] = tone_mapped(own[name])
    if arguments.with_free:
        return (free_colour_pictures() if colour else free_pictures()) | own
    return own


def add_rows(parser: argparse.ArgumentParser) -> None:
    add(
        parser,
        "--rows FIRST-LAST",
        "use only these rows of each picture, counted from 0, such as 96-415",
        type=span,
    )


def span(text: str) -> slice:
    """Parse ``FIRST-LAST``, which includes both ends, or Python's ``START:STOP``."""
    match = re.fullmatch(r"(\d*)([-:])(\d*)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 96-415 or 96:416")
    first, separator, last = match.groups()
    start = int(first) if first else 0
    if not last:
        return slice(start, None)
    if separator == "-":
        return slice(start, int(last) + 1)
    return slice(start, int(last))


def add_sensor(parser: argparse.ArgumentParser) -> None:
    add(parser, "--sensor S", SENSOR_HELP, default=DEFAULT_MODEL)


def add_baseline_sensor(parser: argparse._ActionsContainer) -> None:
    add(parser, "--sensor S", f"for methods other than mlnet, in place of a model: {SENSOR_HELP}")


def add_shake(parser: argparse.ArgumentParser) -> None:
    text = "film each still with a hand-held camera, at this RMS speed in pixels a frame"
    add(parser, "--shake SPEED", text, type=float)


def add_peak(parser: argparse.ArgumentParser) -> None:
    add(
        parser,
        "--peak N",
        "the photons per jot per plane at a picture's white (default: the sensor's peak)",
        type=float,
    )


def add_cfa(parser: argparse._ActionsContainer, what: str = "the sensor's colour filter") -> None:
    orders = ", ".join(BAYER_ORDERS)
    add(parser, "--cfa FILTER", f"{what}: {orders}, or a picture of its map in RGB and white")


def cfa(arguments: argparse.Namespace) -> Cfa | None:
    return None if arguments.cfa is None else load_cfa(arguments.cfa)


def add_bad_pixels(parser: argparse.ArgumentParser, further: str = "") -> None:
    add(
        parser,
        "--bad-pixels MASK",
        "pixels to leave out: True or 1 in an array or a picture, not white in a white picture, a "
        f"calibration, or a map of dark counts{further}. Several are joined",
        action="append",
    )
    add_number(
        parser, "--hot-above", HOT_ABOVE, "in a map of dark counts, the most of a good pixel"
    )


def masks(arguments: argparse.Namespace) -> list[np.ndarray | str]:
    """Read each mask of ``--bad-pixels``, and leave ``auto`` as it is."""
    names = arguments.bad_pixels or ()
    limit = arguments.hot_above
    if all(name == AUTO or name.lower().endswith((".npz", ".png")) for name in names):
        warn_unused(arguments, ["hot_above"], "without a map of dark counts in --bad-pixels")
    return [name if name == AUTO else read_mask(name, hot_above=limit) for name in names]


def bad_pixels(arguments: argparse.Namespace) -> np.ndarray | None:
    """Join the masks into one, for a command that has no recording to search."""
    if AUTO in (arguments.bad_pixels or ()):
        raise JotnetError(
            "--bad-pixels auto needs a recording; make a mask with `jotnet calibrate`"
        )
    found = masks(arguments)
    if not found:
        return None
    return joined(np.asarray(mask) for mask in found)


def add_input(parser: argparse.ArgumentParser) -> None:
    add(
        parser,
        "--input",
        "what comes in: counts, planes in bursts, or planes with no pause (default: planes for "
        "spad-16 and its like, free-running for spad-video on a camera, or counts)",
        choices=("planes", "counts", "free-running"),
    )
    add(
        parser,
        "--pixels-per-cycle",
        "the pixels in a beat (default: the fewest that reach the frame rate)",
        type=int,
        choices=(1, 2, 4),
    )
    add(
        parser,
        "--planes N",
        "for a model that takes any number of planes, the most in a frame (default: 65,535)",
        type=int,
    )
    add_bad_pixels(parser)
    add_cfa(parser)


def core(arguments: argparse.Namespace) -> dict[str, Any]:
    """Gather the keywords that describe a core, which ``export`` and ``Target`` both take."""
    planes = None
    free_running = None
    if arguments.input:
        planes = arguments.input == "planes"
        free_running = arguments.input == "free-running"
    return {
        **(arguments.size or {}),
        "fps": arguments.fps,
        "clock_mhz": arguments.clock,
        "planes": planes,
        "bad_pixels": bad_pixels(arguments),
        "most_planes": arguments.planes,
        "pixels_per_cycle": arguments.pixels_per_cycle,
        "free_running": free_running,
        "cfa": cfa(arguments),
    }


def add_dictionary(parser: argparse._ActionsContainer, what: str) -> None:
    add(parser, "--dictionary D", f"linear, log or a .npy file: {what}")


def dictionary(arguments: argparse.Namespace) -> np.ndarray | None:
    return load_dictionary(arguments.dictionary) if arguments.dictionary else None


def add_solver(parser: argparse.ArgumentParser) -> None:
    add(
        parser,
        "--stride N",
        "overlap independent patches at this stride, and average them",
        type=int,
    )
    group = parser.add_argument_group("ISTA and FISTA; defaults suit the sensor")
    add_number(group, "--iterations", Solver.iterations, "the most iterations, of ML too")
    add_dictionary(group, "the prior's atoms")
    add(group, "--mu", "the weight of the prior", type=float)
    add(group, "--rho-scale C", "where rho turns linear", type=float)
    add(
        group,
        "--step-rule",
        "reset backtracks, and returns to the first step every five iterations",
        choices=STEP_RULES,
        default=Solver.step_rule,
    )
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


def filled(kind: type[_Settings], arguments: argparse.Namespace, **chosen: object) -> _Settings:
    """Make a dataclass from the arguments that are named like its fields, and ``chosen`` ones."""
    names = [field.name for field in fields(kind) if field.name in arguments]  # type: ignore[arg-type]
    values = named(arguments, *names) | chosen
    return kind(**values)
