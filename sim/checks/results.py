"""What a regression found, also as JUnit XML."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from ...model.support.files import PathLike, writing
from .coverage import FunctionalCoverage


@dataclass(frozen=True)
class BenchResult:
    """One testbench under the backpressure pattern ``pacing``. ``fault`` is the first mismatch.

    ``numbers`` counts the samples that were compared, and ``pixels`` those out of a whole core.
    """

    bench: str
    pacing: str
    numbers: int
    pixels: int
    fault: str | None = None
    waveform: Path | None = None


@dataclass(frozen=True)
class Regression:
    """``coverage`` has, for each kind of point, how many were hit and how many there are."""

    results: list[BenchResult]
    reach: FunctionalCoverage
    coverage: dict[str, tuple[int, int]]
    _flags: str

    @property
    def failures(self) -> list[BenchResult]:
        return [result for result in self.results if result.fault]

    def replay(self, result: BenchResult, source: str) -> str:
        """The command that runs one testbench again. ``source`` is the model's name or file."""
        model = shlex.quote(f"--model={source}")
        return f"jotnet verify {model} {self._flags} --only {result.bench}"

    def write_junit(self, path: PathLike, source: str) -> None:
        """A test case for each testbench and backpressure pattern."""
        totals = {"tests": str(len(self.results)), "failures": str(len(self.failures))}
        root = ElementTree.Element("testsuites", totals)
        suite = ElementTree.SubElement(root, "testsuite", totals, name="jotnet verify", errors="0")
        for result in self.results:
            case = ElementTree.SubElement(
                suite, "testcase", classname=result.bench, name=result.pacing
            )
            if result.fault:
                failure = ElementTree.SubElement(case, "failure", message=result.fault)
                failure.text = f"{result.fault}\nTo replay it: {self.replay(result, source)}"
        ElementTree.indent(root)
        with writing(path) as scratch:
            ElementTree.ElementTree(root).write(scratch, "utf-8", xml_declaration=True)
