"""Find a SPAD array's hot pixels and dark rates, from a recording with no light."""

import argparse

from ..model.support.files import check_output
from ..recordings.calibration import save_calibration
from ..recordings.dark import calibrate
from . import captures, options


def configure(parser: argparse.ArgumentParser) -> None:
    captures.add_capture(parser, "DARK")
    text = "a .npz, for reconstruct's --dark, and for --bad-pixels anywhere"
    options.add(parser, "--output FILE", text, default="calibration.npz")


def run(arguments: argparse.Namespace) -> None:
    check_output(arguments.output, (".npz",))
    found = calibrate(arguments.capture, captures.layout(arguments), frames=arguments.frames)
    save_calibration(arguments.output, found)
    hot = found.bad_pixels
    rate = found.dark_rates[~hot].mean()
    print(
        f"wrote {arguments.output}: {hot.sum():,} hot pixels ({hot.mean():.2%}) in "
        f"{found.planes:,} planes; the others have {rate:.3g} dark counts a plane"
    )
