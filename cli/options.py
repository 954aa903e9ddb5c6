"""Options that several commands share."""

import argparse
import re

from ..model.files.models import DEFAULT_MODEL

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


def add_number(parser: argparse.ArgumentParser, flag: str, default: float, what: str) -> None:
    """A number of the default's type."""
    text = f"{what} (default: {default:,})"
    parser.add_argument(flag, type=type(default), default=default, metavar="N", help=text)


def add_size(parser: argparse.ArgumentParser, default: str) -> None:
    text = f"the picture's size in pixels (default: {default})"
    parser.add_argument("--size", type=_size, default=default, metavar="WxH", help=text)


def _size(text: str) -> dict[str, int]:
    if not (match := re.fullmatch(r"(\d+)[xX×](\d+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 640x480")
    return {"width": int(match[1]), "height": int(match[2])}


def add_pictures(parser: argparse.ArgumentParser, purpose: str) -> None:
    text = f"pictures to {purpose} on (default: scikit-image's free photographs)"
    parser.add_argument("--pictures", metavar="FOLDER", help=text)
