"""Reconstruct a low-light and a SPAD capture in float, fixed point and simulated gateware."""

import argparse

from ..model import JotnetError
from ..studies.demo import demo
from . import options
from .messages import tell


def configure(parser: argparse.ArgumentParser) -> None:
    options.add(parser, "--output DIR", "the folder for its pictures and video", default="out/demo")


def run(arguments: argparse.Namespace) -> None:
    result = demo(arguments.output, progress=True)
    simulated = not result.missing_tools
    for engine, score in result.psnr.items():
        print(f"{engine:<6} PSNR {score:.2f} dB")
    if simulated:
        print(f"mismatches between rtl and fixed: {result.mismatches}")
        print(f"cycles per pixel: {result.cycles_per_pixel:.3f}")
    print(f"wrote {result.picture}")

    scores = _listed(result.spad_psnr)
    if simulated:
        scores += f"; {result.spad_mismatches} mismatches"
    print(f"spad: {scores}")
    print(f"wrote {result.spad_picture}")
    print(f"colour: {_listed(result.colour_psnr)}")
    print(f"wrote {result.colour_picture}")
    print(f"video: {_listed(result.video_psnr)}")
    print(f"wrote {result.video}")
    print(f"wrote {result.photo}, a sample photograph")
    print(f"wrote {result.recording}, a sample SPAD recording; read it with --format packed")

    for message in result.missing_tools:
        tell("note", [f"the rtl engine was left out: {message}"])
    if result.mismatches or result.spad_mismatches:
        raise JotnetError("the rtl and fixed engines differ; `jotnet verify` can find the stage")


def _listed(psnrs: dict[str, float]) -> str:
    return ", ".join(f"{name} {psnr:.2f} dB" for name, psnr in psnrs.items())
