"""Say how a SPAD recording is read, what it holds, and how to reconstruct it."""

import argparse
import json
import shlex
from dataclasses import asdict
from pathlib import Path

from ..model.io.models import COLOUR_MODEL
from ..recordings.inspection import FEW_PLANES, Inspection, inspect_capture
from . import captures, options
from .messages import counted, tell, with_flags

_MOST_PIXELS_FOR_BEST = 10**8  # of output, which spad-best makes in about a minute
_MODELS = "spad-best for the best frames, spad-fast for speed, spad-motion to keep earlier photons"


def configure(parser: argparse.ArgumentParser) -> None:
    captures.add_capture(parser)
    options.add(parser, "--output SHEET", "a .png, for a contact sheet of up to 12 frames")
    options.add_cfa(parser)
    options.add_switch(parser, "--json", "print JSON")


def run(arguments: argparse.Namespace) -> None:
    layout = captures.layout(arguments)
    found = inspect_capture(
        arguments.capture,
        layout,
        frames=arguments.frames,
        sheet=arguments.output,
        cfa=options.cfa(arguments),
    )
    flags = captures.layout_flags(layout)
    command = _command(arguments.capture, flags, arguments.frames, found, arguments.cfa)
    if arguments.json:
        notes = [with_flags(note) for note in found.notes]
        print(json.dumps(asdict(found) | {"notes": notes, "command": command}, indent=2))
        return
    rows = {
        "files": _files(found),
        "layout": _layout(found, flags),
        "size": f"{found.width}x{found.height} pixels",
        "planes": f"{_total_planes(found):,}, in {counted(found.images, 'image')}",
        "light": f"{found.rate:.3g} photons a pixel a plane, on average",
        "hot pixels": _hot_pixels(found),
        "models": _MODELS,
        "to reconstruct": command,
    }
    for name, value in rows.items():
        print(f"{name:<16}{value}")
    tell("warning", found.notes)
    if arguments.output:
        print(f"wrote {arguments.output}")


def _total_planes(found: Inspection) -> int:
    return found.images * (found.summed or 1)


def _files(found: Inspection) -> str:
    first = Path(found.files[0]).name
    last = Path(found.files[-1]).name
    if len(found.files) == 1:
        return first
    return f"{len(found.files):,}, {first} to {last}"


def _layout(found: Inspection, flags: list[str]) -> str:
    channels = "RGB" if found.colour else "grey"
    images = f"sums of {found.summed:,} planes" if found.summed else "bit-planes"
    layout = f"{channels} {images}"
    if found.mosaic:
        layout = f"{images}, behind a colour mosaic"
    if flags:
        return f"{layout}, with {shlex.join(flags)}"
    return layout


def _hot_pixels(found: Inspection) -> str:
    if _total_planes(found) < FEW_PLANES:
        return "too few planes to tell"
    share = found.hot_pixels / (found.width * found.height)
    return f"{found.hot_pixels:,} ({share:.2%})"


def _model(found: Inspection) -> str:
    """Choose the better model, unless a recording is so long that it would be slow."""
    frames = max(_total_planes(found) // found.planes, 1)
    pixels = frames * found.width * found.height
    return "spad-best" if pixels <= _MOST_PIXELS_FOR_BEST else "spad-fast"


def _command(
    capture: str, flags: list[str], frames: slice | None, found: Inspection, cfa: str | None
) -> str:
    """Write the command line that reconstructs the capture."""
    if capture.startswith("-"):  # it would be taken for a flag
        capture = "./" + capture
    words = ["jotnet", "reconstruct", capture, *flags]
    if frames:
        stop = "" if frames.stop is None else frames.stop
        words += ["--frames", f"{frames.start}:{stop}"]
    words += ["--model", COLOUR_MODEL, f"--cfa={cfa}"] if cfa else ["--model", _model(found)]
    words += ["--planes", str(found.planes)]
    if found.needs_mask:
        words += ["--bad-pixels", "auto"]
    is_video = _total_planes(found) >= 2 * found.planes
    words += ["-o", "video.mp4" if is_video else "picture.png"]
    return shlex.join(words)
