"""The options that say how to read a capture."""

import argparse
from dataclasses import fields

from ..model import Layout
from ..recordings.readers.cameras import CAMERAS
from ..recordings.readers.layout import BIT_ORDERS, FORMATS
from . import options


def add_capture(parser: argparse.ArgumentParser, metavar: str = "CAPTURE") -> None:
    """Add a capture's argument, and the options of its layout."""
    text = "a .npy, .npy.gz, .npz, .bin, .tif, .png, .h5, .mat or .zarr; or a folder or a pattern"
    options.add(parser, f"capture {metavar}", text)
    group = parser.add_argument_group("the capture")
    options.add(group, "--format", "for files that do not record their layout", choices=FORMATS)
    options.add(
        group, "--frame-size WxH", "a raw or packed image's size in jots", type=options.size
    )
    options.add(group, "--axes ORDER", "an array's stored axes, such as HWT or TCHW")
    options.add(group, "--camera", "crop and reorder this camera's pixels", choices=CAMERAS)
    options.add(group, "--dataset NAME", "which of a file's arrays to read")
    text = "which channel or colour to read, from 0 (default: RGB, if it has it)"
    options.add(group, "--channel N", text, type=int)
    options.add(group, "--position N", "which stage position or series to read, from 0", type=int)
    options.add(group, "--gate N", "which gate delay to read, from 0", type=int)
    text = "which bit of a packed byte is the first pixel (default: the format's)"
    options.add(group, "--bit-order", text, choices=BIT_ORDERS)
    options.add(group, "--header BYTES", "skip so many at the start of each raw file", type=int)
    options.add(group, "--summed N", "each stored image is the sum of N planes", type=int)
    options.add_switch(group, "--counts", "each stored image sums all the planes of a frame")
    text = "with --summed or --counts, the value that stands for all ones"
    options.add(group, "--full-scale N", text, type=int)
    text = "use only these stored planes or sums, counted from 0"
    options.add(group, "--frames FIRST-LAST", text, type=options.span)


def layout(arguments: argparse.Namespace) -> Layout:
    """Make the layout that a command's options describe."""
    frame_size = None
    if arguments.frame_size:
        frame_size = (arguments.frame_size["height"], arguments.frame_size["width"])
    return options.filled(Layout, arguments, frame_size=frame_size)


def layout_flags(layout: Layout) -> list[str]:
    """List the words of the command line that gives a layout."""
    words = []
    for field in fields(layout):
        flag = "--" + field.name.replace("_", "-")
        words += _words_for(flag, getattr(layout, field.name))
    return words


def _words_for(flag: str, value: object) -> list[str]:
    if value is None or value is False:
        return []
    if value is True:
        return [flag]
    if isinstance(value, tuple):
        height, width = value
        return [flag, f"{width}x{height}"]
    if str(value).startswith("-"):  # as a word of its own, it would be taken for a flag
        return [f"{flag}={value}"]
    return [flag, str(value)]
