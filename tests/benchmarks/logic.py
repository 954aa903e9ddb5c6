"""An exported core's logic on a 7-series part: by estimate, by Yosys, and with a variable size.

python tests/benchmarks/logic.py [motion]
"""

import re
import sys
import tempfile
from pathlib import Path

from jotnet.boards import Target, estimate
from jotnet.hw.vendor.mapping import count_cells
from jotnet.hw.vendor.parts import find_part
from jotnet.sim import export

PART = "xc7a100t"
FRAME = {"width": 320, "height": 240, "fps": 30}


def synthesized(model, **settings):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        export(model, folder, part=PART, **FRAME, **settings)
        return count_cells(find_part(PART), folder, "rtl/jotnet_core.v", "jotnet_core")


def motion():
    """Yosys takes a quarter of an hour to read the RAMs' zeros, which change no count."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        export("spad-motion", folder, width=512, height=512, fps=60, clock_mhz=130, part="xc7a200t")
        text = (folder / "rtl/jotnet_core.v").read_text()
        zeros = r"initial begin\n(?: *\w+\[\d+\] = \d+'h0+;\n)++ *end"
        (folder / "core.v").write_text(re.sub(zeros, "", text))
        print(dict(count_cells(find_part("xc7a200t"), folder, "core.v", "jotnet_core", False)))


def main():
    for model in ("lowlight", "spad", "spad-video"):
        estimated = estimate(Target(part=PART, model=model, **FRAME))
        print(f"{model}: estimated {estimated.luts} LUTs, {estimated.flip_flops} flip-flops")
        print(f"  fixed size    {dict(synthesized(model, control=True))}", flush=True)
        if model != "lowlight":
            print(f"  variable size {dict(synthesized(model, variable_size=True))}", flush=True)


if __name__ == "__main__":
    motion() if "motion" in sys.argv else main()
