"""Prove the stream handshakes of the buffers and their wrappers with SymbiYosys."""

import argparse

from ..model import JotnetError
from ..sim import prove
from . import options
from .tables import print_table


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_only(parser, "proofs")


def run(arguments: argparse.Namespace) -> None:
    proofs = prove(arguments.only, progress=True)
    rows = [
        (p.name, "proved" if p.holds else "FAILS", "fails" if p.fails_when_broken else "PASSES")
        for p in proofs
    ]
    print_table([("part", "as built", "broken on purpose"), *rows])
    if wrong := [proof.name for proof in proofs if not (proof.holds and proof.fails_when_broken)]:
        raise JotnetError(f"the proofs of {', '.join(wrong)} did not end as they should")
