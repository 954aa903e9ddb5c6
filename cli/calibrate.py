"""Find a SPAD array's hot pixels and dark rates in the dark, and its gains in a flat field."""

import argparse

from ..model.support.files import check_output
from ..recordings.calibration import save_calibration
from ..recordings.dark import calibrate
from . import captures, options


def configure(parser: argparse.ArgumentParser) -> None:
    captures.add_capture(parser, "DARK")
    text = "a recording of an evenly lit field, stored as DARK is, for gains and dead pixels"
    options.add(parser, "--flat LIT", text)
    options.add_cfa(parser, "with --flat, the sensor's colour filter")
    text = "a .npz, for reconstruct's --dark, and for --bad-pixels anywhere"
    options.add(parser, "--output FILE", text, default="calibration.npz")


def run(arguments: argparse.Namespace) -> None:
    check_output(arguments.output, (".npz",))
    layout = captures.layout(arguments)
    if not arguments.flat:
        options.warn_unused(arguments, ["cfa"], "without --flat")
    cfa = options.cfa(arguments)
    found = calibrate(
        arguments.capture, layout, frames=arguments.frames, flat=arguments.flat, cfa=cfa
    )
    save_calibration(arguments.output, found)
    good = ~found.bad_pixels
    dead = found.dead_pixels
    hot = found.bad_pixels if dead is None else found.bad_pixels & ~dead
    rate = found.dark_rates[good].mean()
    print(
        f"wrote {arguments.output}: {hot.sum():,} hot pixels ({hot.mean():.2%}) in "
        f"{found.planes:,} planes; the others have {rate:.3g} dark counts a plane"
    )
    if dead is not None and found.gains is not None:
        print(
            f"the flat field has {dead.sum():,} dead pixels ({dead.mean():.2%}); the others' gains "
            f"spread by {found.gains[good].std():.1%}"
        )
    if found.white_gain:
        print(f"the white pixels count {found.white_gain:.3g} times the mean of the colours")
