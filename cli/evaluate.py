"""Score a model and the baselines on a folder of pictures or videos."""

import argparse
from dataclasses import asdict

from ..model import JotnetError, Model, Sensor, load_model, load_sensor, read_clips, read_pictures
from ..model.io.clips import holds_only_clips
from ..model.io.tables import json_text, write_csv, write_json
from ..model.planes import cfa_of, with_cfa
from ..model.solvers.methods import METHODS, MOSAIC_METHODS
from ..model.support.files import check_output
from ..studies.clips import CLIP_METHODS, evaluate_clips, shaken_clips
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
    options.add(
        parser,
        "folder FOLDER",
        "pictures or videos; by default spad-video scores videos, and spad-motion shaken stills",
    )
    either = parser.add_mutually_exclusive_group()
    options.add_model(either)
    options.add_baseline_sensor(either)
    options.add(
        parser,
        "--planes N",
        "for spad or a --sensor, the planes of each capture (default: its own; 256 for spad)",
        type=int,
    )
    options.add_rows(parser)
    options.add_peak(parser)
    options.add_cfa(parser, "score in colour, through this filter")
    options.add_shake(parser)
    options.add(
        parser,
        "--methods A,B",
        f"all, or some of {','.join(SCORED_METHODS)} "
        "(default: the model, binned, blur, and bm3d if it is installed)",
    )
    options.add_number(parser, "--seed", 0, "the first picture's seed")
    options.add(parser, "--output FILE", "also write a .csv or .json file")
    options.add_switch(parser, "--json", "print JSON in place of the table")
    options.add_solver(parser)


def run(arguments: argparse.Namespace) -> None:
    path = check_output(arguments.output, (".csv", ".json")) if arguments.output else None
    methods = arguments.methods.split(",") if arguments.methods else None
    if arguments.shake is not None or holds_only_clips(arguments.folder):
        scores = _of_clips(arguments, methods)
    else:
        scores = _of_pictures(arguments, methods)
    means = mean_scores(scores)
    options.warn_unused_solver(arguments, [mean.method for mean in means])
    document = {
        "scores": [asdict(score) for score in scores],
        "means": [asdict(mean) for mean in means],
    }
    if arguments.json:
        print(json_text(document))
    else:
        _print_scores(scores + means)
    if path and path.suffix.lower() == ".csv":
        write_csv(path, document["scores"])
    elif path:
        write_json(path, document)


def _print_scores(scores: list[Score]) -> None:
    rows = [("picture", "method", "PSNR", "SSIM", "seconds")]
    for score in scores:
        figures = (f"{score.psnr:.2f}", f"{score.ssim:.4f}", f"{score.seconds:.2f}")
        rows.append((score.picture, score.method, *figures))
    print_table(rows, right_from=2)


def _of_pictures(arguments: argparse.Namespace, methods: list[str] | None) -> list[Score]:
    model = with_cfa(_model(arguments, methods), options.cfa(arguments))
    colour = cfa_of(model) is not None
    pictures = read_pictures(arguments.folder, arguments.rows, colour=colour)
    if methods == ["all"]:
        baselines = MOSAIC_METHODS if colour else METHODS
        methods = installed(baselines if arguments.sensor else (*MLNET_METHODS, *baselines))
    solver = options.solver(arguments)
    return evaluate(
        pictures,
        model,
        methods=methods,
        solver=solver,
        planes=arguments.planes,
        peak=arguments.peak,
        seed=arguments.seed,
        progress=True,
    )


def _of_clips(arguments: argparse.Namespace, methods: list[str] | None) -> list[Score]:
    if arguments.sensor or arguments.rows or arguments.cfa:
        raise JotnetError("--sensor, --rows and --cfa are for single pictures, and not for videos")
    is_shaken = arguments.shake is not None
    usual = "spad-motion" if is_shaken else "spad-video"
    model = load_model(arguments.model if options.given(arguments, "model") else usual)
    if methods == ["all"]:
        methods = installed(CLIP_METHODS)
    if is_shaken:
        clips = shaken_clips(read_pictures(arguments.folder), arguments.shake, arguments.seed)
    else:
        clips = read_clips(arguments.folder)
    return evaluate_clips(
        clips,
        model,
        methods=methods,
        planes=arguments.planes,
        peak=arguments.peak,
        seed=arguments.seed,
        progress=True,
    )


def _model(arguments: argparse.Namespace, methods: list[str] | None) -> Model | Sensor:
    if arguments.sensor:
        return load_sensor(arguments.sensor)
    only_baselines = methods and methods != ["all"] and MLNET_METHODS.keys().isdisjoint(methods)
    if only_baselines and arguments.planes is not None and not options.given(arguments, "model"):
        return load_sensor("spad")
    return load_model(options.model_name(arguments))
