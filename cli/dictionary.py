"""Learn a K-SVD dictionary for ISTA and FISTA."""

import argparse

from ..model import learn_dictionary, save_dictionary
from ..model.support.files import check_output
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_pictures(parser, "learn")
    options.add_output(parser, "D", "a .npy file")
    options.add_switch(parser, "--log", "learn on log intensity")
    options.add_number(parser, "--patch", 8, "a patch's side in pixels")
    options.add_number(parser, "--atoms", 256, "the dictionary's size")
    options.add_number(parser, "--iterations", 20, "rounds of coding and updating")
    options.add_number(parser, "--seed", 0, "the seed of the choice of patches")


def run(arguments: argparse.Namespace) -> None:
    pictures = options.pictures(arguments)
    check_output(arguments.output, (".npy",))
    dictionary = learn_dictionary(
        pictures,
        log=arguments.log,
        patch=arguments.patch,
        atoms=arguments.atoms,
        iterations=arguments.iterations,
        seed=arguments.seed,
        progress=True,
    )
    save_dictionary(arguments.output, dictionary)
    print(f"wrote {arguments.output}: {arguments.atoms} atoms")
