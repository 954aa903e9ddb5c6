"""Gathering a Verilated design's C++ files into a few translation units."""

from collections.abc import Iterable
from pathlib import Path

MAKEFILE = "units.mk"
PRODUCT = "simulator"

# Each unit takes a second to parse Verilator's headers. A large design still gets several units,
# so that they compile in parallel and in little memory.
_UNIT_BYTES = 4 * 2**20

# Each cycle runs through all of a design's code, so the smallest code is the fastest.
_RULES = """\
include Vtop.mk
OPT_FAST = -O0
optimised%.o: OPT_FAST = -Os
{product}: {objects} $(VK_GLOBAL_OBJS)
\t$(LINK) $(LDFLAGS) $^ $(LDLIBS) -o $@
"""


def write_units(folder: Path, drivers: Iterable[str], optimise: bool) -> None:
    """Write the units beside Verilator's output, and a ``MAKEFILE`` that makes ``PRODUCT``.

    ``drivers`` are the C++ files that Verilator did not write. Code that runs only at start-up is
    never optimised.
    """
    files = [folder / name for name in drivers]
    files += sorted(folder.glob("Vtop*.cpp"))
    by_kind: dict[str, list[Path]] = {"optimised": [], "plain": []}
    for file in files:
        at_start_up = file.stem.endswith("__Slow")
        kind = "optimised" if optimise and not at_start_up else "plain"
        by_kind[kind].append(file)

    objects = []
    for kind, members in by_kind.items():
        for number, unit in enumerate(_grouped(members)):
            includes = "".join(f'#include "{file.name}"\n' for file in unit)
            (folder / f"{kind}{number}.cpp").write_text(includes)
            objects.append(f"{kind}{number}.o")
    rules = _RULES.format(product=PRODUCT, objects=" ".join(objects))
    (folder / MAKEFILE).write_text(rules)


def _grouped(files: list[Path]) -> list[list[Path]]:
    """Deal files out to as many groups as their size calls for."""
    total_bytes = sum(file.stat().st_size for file in files)
    count = min(1 + total_bytes // _UNIT_BYTES, len(files))
    return [files[first::count] for first in range(count)]
