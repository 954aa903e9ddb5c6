"""Say how a SPAD recording is read, what it holds, and how to reconstruct it."""

import argparse
import json
import shlex
from dataclasses import asdict
from pathlib import Path

from ..model import Inspection, inspect_capture
from . import captures, options
from .messages import counted, tell, with_flags


def configure(parser: argparse.ArgumentParser) -> None:
    captures.add_capture(parser)
    options.add(parser, "--output SHEET", "a .png, for a contact sheet of up to 12 frames")
    options.add_switch(parser, "--json", "print JSON")


def run(arguments: argparse.Namespace) -> None:
    layout = captures.layout(arguments)
    found = inspect_capture(
        arguments.capture, layout, frames=arguments.frames, sheet=arguments.output
    )
    command = _command(arguments, found)
    if arguments.json:
        print(
            json.dumps(
                asdict(found) | {"notes": list(map(with_flags, found.notes)), "command": command},
                indent=2,
            )
        )
        return
    first, last = (Path(file).name for file in (found.files[0], found.files[-1]))
    kind = f"sums of {found.summed:,} planes" if found.summed else "bit-planes"
    flags, pixels = shlex.join(captures.layout_flags(layout)), found.width * found.height
    few = found.images * (found.summed or 1) < 16
    rows = {
        "files": first if len(found.files) == 1 else f"{len(found.files):,}, {first} to {last}",
        "layout": f"{'RGB' if found.colour else 'grey'} {kind}" + f", with {flags}" * bool(flags),
        "size": f"{found.width}x{found.height} pixels",
        "planes": f"{found.images * (found.summed or 1):,}, in {counted(found.images, 'image')}",
        "light": f"{found.rate:.3g} photons a pixel a plane, on average",
        "hot pixels": "too few planes to tell"
        if few
        else f"{found.hot_pixels:,} ({found.hot_pixels / pixels:.2%})",
        "to reconstruct": command,
    }
    print("\n".join(f"{name:<16}{value}" for name, value in rows.items()))
    tell("warning", found.notes)
    if arguments.output:
        print(f"wrote {arguments.output}")


def _command(arguments: argparse.Namespace, found: Inspection) -> str:
    capture = "./" * arguments.capture.startswith("-") + arguments.capture
    words = ["jotnet", "reconstruct", capture, *captures.layout_flags(captures.layout(arguments))]
    if span := arguments.frames:
        words += ["--frames", f"{span.start}:{'' if span.stop is None else span.stop}"]
    words += ["--model", "spad", "--planes", str(found.planes)]
    words += ["--bad-pixels", "auto"] * found.needs_mask
    video = found.images * (found.summed or 1) >= 2 * found.planes
    return shlex.join([*words, "-o", "video.mp4" if video else "picture.png"])
