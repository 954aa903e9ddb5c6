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
    rows = [("part", "as built", "broken on purpose")]
    for proof in proofs:
        as_built = "proved" if proof.holds else "FAILS"
        broken = "fails" if proof.fails_when_broken else "PASSES"
        rows.append((proof.name, as_built, broken))
    print_table(rows)
    wrong = [proof.name for proof in proofs if not (proof.holds and proof.fails_when_broken)]
    if wrong:
        raise JotnetError(f"the proofs of {', '.join(wrong)} did not end as they should")
