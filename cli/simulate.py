"""Write the capture that a model's sensor would take of a picture or a video."""

import argparse

from ..model import (
    JotnetError,
    load_model,
    read_picture,
    shake,
    simulate,
    simulate_video,
    write_capture,
)
from ..model.io.clips import is_clip
from ..model.planes import cfa_of
from ..model.support.files import check_output
from ..recordings.captures import CAPTURE_SUFFIXES
from . import options
from .messages import tell


def configure(parser: argparse.ArgumentParser) -> None:
    options.add(parser, "image IMAGE", "a picture or a video; its white is the sensor's peak")
    options.add_model(parser)
    options.add(
        parser, "--planes N", "for spad, the planes of each picture (default: 256)", type=int
    )
    options.add(parser, "--summed N", "store the sum of each N planes, not their bits", type=int)
    options.add_peak(parser)
    options.add_cfa(parser, "see it in colour, through this filter")
    options.add_shake(parser)
    options.add_number(parser, "--frames", 32, "with --shake, the frames to film")
    options.add_number(parser, "--seed", 0, "the seed of the photon noise and of the shake")
    options.add_output(parser, "CAPTURE", "a .npy file")


def run(arguments: argparse.Namespace) -> None:
    model = load_model(options.model_name(arguments)).with_cfa(options.cfa(arguments))
    colour = cfa_of(model) is not None
    settings = options.named(arguments, "peak", "seed", "planes", "summed")
    if arguments.shake is None:
        options.warn_unused(arguments, ["frames"], "without --shake")
    if arguments.shake is not None:
        if is_clip(arguments.image):
            raise JotnetError(f"--shake films a still, and {arguments.image} is a video")
        picture = read_picture(arguments.image, colour=colour)
        clip = shake(picture, arguments.shake, frames=arguments.frames, seed=arguments.seed)
        shape = simulate_video(clip, arguments.output, model, **settings, progress=True)
    elif is_clip(arguments.image):
        shape = simulate_video(arguments.image, arguments.output, model, **settings, progress=True)
    else:
        picture = read_picture(arguments.image, colour=colour)
        check_output(arguments.output, CAPTURE_SUFFIXES)
        capture = simulate(picture, model, **settings)
        write_capture(arguments.output, capture)
        shape = capture.shape
    tell("note", model.filter_notes())
    images, height, width = shape
    if arguments.summed:
        noun = "sum" if images == 1 else "sums"
        content = f"{images} {noun} of {arguments.summed} planes"
    else:
        content = f"{images} planes"
    print(f"wrote {arguments.output}: {content} of {width}x{height} jots")
