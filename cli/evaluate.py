"""Score a model and the baselines on a folder of pictures or videos."""

import argparse
from dataclasses import asdict

from ..model import JotnetError, Model, Sensor, load_model, load_sensor, read_clips, read_pictures
from ..model.io.clips import holds_only_clips
from ..model.io.tables import json_text, write_csv, write_json
from ..model.solvers.methods import METHODS
from ..model.support.files import check_output
from ..studies.clips import CLIP_METHODS, evaluate_clips
from ..studies.evaluation import (
    MLNET_METHODS,
    SCORED_METHODS,
    Score,
    evaluate,
    installed,
    mean_scores,
)
from . import options
from .tables import print_table


def configure(parser: argparse.ArgumentParser) -> None:
    options.add(parser, "folder FOLDER", "pictures; or videos, for which the model is spad-video")
    either = parser.add_mutually_exclusive_group()
    options.add_model(either)
    options.add_baseline_sensor(either)
    text = "for spad or a --sensor, the planes of each capture (default: its own; 256 for spad)"
    options.add(parser, "--planes N", text, type=int)
    options.add_rows(parser)
    options.add_peak(parser)
    default = "the model, binned, blur, and bm3d if it is installed"
    text = f"all, or some of {','.join(SCORED_METHODS)} (default: {default})"
    options.add(parser, "--methods A,B", text)
    options.add_number(parser, "--seed", 0, "the first picture's seed")
    options.add(parser, "--output FILE", "also write a .csv or .json file")
    options.add_switch(parser, "--json", "print JSON in place of the table")
    options.add_solver(parser)


def run(arguments: argparse.Namespace) -> None:
    path = arguments.output and check_output(arguments.output, (".csv", ".json"))
    methods = arguments.methods.split(",") if arguments.methods else None
    scores = (_of_clips if holds_only_clips(arguments.folder) else _of_pictures)(arguments, methods)
    means = mean_scores(scores)
    options.warn_unused_solver(arguments, [mean.method for mean in means])
    document = {"scores": list(map(asdict, scores)), "means": list(map(asdict, means))}
    if arguments.json:
        print(json_text(document))
    else:
        rows = [
            (s.picture, s.method, f"{s.psnr:.2f}", f"{s.ssim:.4f}", f"{s.seconds:.2f}")
            for s in scores + means
        ]
        print_table([("picture", "method", "PSNR", "SSIM", "seconds"), *rows], right_from=2)
    if path and path.suffix.lower() == ".csv":
        write_csv(path, document["scores"])
    elif path:
        write_json(path, document)


def _of_pictures(arguments: argparse.Namespace, methods: list[str] | None) -> list[Score]:
    pictures = read_pictures(arguments.folder, arguments.rows)
    if methods == ["all"]:
        methods = installed(METHODS if arguments.sensor else SCORED_METHODS)
    model, solver = _model(arguments, methods), options.solver(arguments)
    settings = options.named(arguments, "planes", "peak", "seed")
    return evaluate(pictures, model, methods=methods, solver=solver, **settings, progress=True)


def _of_clips(arguments: argparse.Namespace, methods: list[str] | None) -> list[Score]:
    if arguments.sensor or arguments.rows:
        raise JotnetError("--sensor and --rows are for pictures, and this folder holds videos")
    model = load_model(arguments.model if options.given(arguments, "model") else "spad-video")
    methods = installed(CLIP_METHODS) if methods == ["all"] else methods
    settings = options.named(arguments, "planes", "peak", "seed")
    clips = read_clips(arguments.folder)
    return evaluate_clips(clips, model, methods=methods, **settings, progress=True)


def _model(arguments: argparse.Namespace, methods: list[str] | None) -> Model | Sensor:
    if arguments.sensor:
        return load_sensor(arguments.sensor)
    only_baselines = methods and MLNET_METHODS.keys().isdisjoint(methods)
    if only_baselines and arguments.planes is not None and not options.given(arguments, "model"):
        return load_sensor("spad")
    return load_model(arguments.model)
