"""A solver for SymbiYosys's ``aiger`` engine: ABC's search of all reachable states, with BDDs.

On rings and counters it is many times faster than PDR. Usage: ``python bdd_solver.py ABC FILE``.
"""

import subprocess
import sys

_SEARCH = "fold; strash; orpos; scorr; dc2; &get; &reachy -F 100000 -B 100000000"


def main(abc: str, design: str) -> None:
    """Print AIGER's verdict: 0 if no assertion can fail, 1 if one can, and 2 for unknown."""
    command = [abc, "-c", f"read_aiger {design}; {_SEARCH}"]
    said = subprocess.run(command, text=True, capture_output=True, check=True).stdout
    if "is proved unreachable" in said:
        verdict = 0
    elif "was asserted in frame" in said:
        verdict = 1
    else:
        verdict = 2
    print(f"{verdict}\nb0\n.")


if __name__ == "__main__":
    main(*sys.argv[1:])
