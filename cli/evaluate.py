"""Score a model and the baselines on a folder of pictures."""

import argparse
from dataclasses import asdict

from ..model import load_model, read_pictures
from ..model.io.tables import json_text, write_csv, write_json
from ..model.support.files import check_output
from ..studies.evaluation import SCORED_METHODS, evaluate, installed, mean_scores
from . import options
from .tables import print_table


def configure(parser: argparse.ArgumentParser) -> None:
    options.add(parser, "folder FOLDER", "the pictures")
    options.add_model(parser)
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
    pictures, model = read_pictures(arguments.folder, arguments.rows), load_model(arguments.model)
    path = arguments.output and check_output(arguments.output, (".csv", ".json"))
    methods = arguments.methods.split(",") if arguments.methods else None
    methods = installed(SCORED_METHODS) if methods == ["all"] else methods
    solver, settings = options.solver(arguments), options.named(arguments, "peak", "seed")
    scores = evaluate(pictures, model, methods=methods, solver=solver, **settings, progress=True)
    means = mean_scores(scores)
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
