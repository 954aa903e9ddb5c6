"""Verilator's coverage counts, for the generated Verilog alone."""

import re
from collections import Counter
from pathlib import Path

from ..testbench.devices import GENERATED
from ..testbench.runner import COVERAGE


def read_coverage(folder: Path) -> dict[str, tuple[int, int]]:
    """For each kind of point, such as ``line``: how many were hit, and how many there are."""
    hit, points = Counter[str](), Counter[str]()
    for keys, count in re.findall(r"^C '(.*)' (\d+)$", (folder / COVERAGE).read_text(), re.M):
        point = dict(pair.split("\x02", 1) for pair in keys.split("\x01")[1:])
        if point["f"] == GENERATED:
            points[point["t"]] += 1
            hit[point["t"]] += int(count) > 0
    return {kind: (hit[kind], points[kind]) for kind in sorted(points)}
