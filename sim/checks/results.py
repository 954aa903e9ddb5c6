"""What a regression found, also as JUnit XML."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from xml.etree import ElementTree

from ...model.support.files import PathLike, writing
from .coverage import FunctionalCoverage


@dataclass(frozen=True)
class BenchResult:
    """The result of one testbench under the backpressure pattern ``pacing``.

    ``numbers`` counts the samples that were compared, and ``pixels`` those out of a whole core.
    ``fault`` describes the first mismatch.
    """

    bench: str
    pacing: str
    numbers: int
    pixels: int
    fault: str | None = None
    waveform: Path | None = None


@dataclass(frozen=True)
class ReplaySettings:
    """The settings that give a testbench the same inputs again."""

    width: int
    height: int
    seed: int


@dataclass(frozen=True)
class Regression:
    """The results of a model's testbenches, and what they covered.

    ``reach`` is the functional coverage. ``coverage`` is Verilator's: for each kind of point, how
    many were hit and how many there are.
    """

    results: list[BenchResult]
    reach: FunctionalCoverage
    coverage: dict[str, tuple[int, int]]
    _settings: ReplaySettings

    @property
    def failures(self) -> list[BenchResult]:
        return [result for result in self.results if result.fault]

    def replay(self, result: BenchResult, source: str) -> str:
        """Give the command that runs a testbench again, for a model's name or file, ``source``."""
        # Only the command line spells flags. It lies in a later layer, so it is loaded by name.
        command_line = import_module("...cli.verify", __package__)
        return command_line.replay_command(source, self._settings, result.bench)

    def write_junit(self, path: PathLike, source: str) -> None:
        """Write JUnit XML, with a test case for each testbench and backpressure pattern."""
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
