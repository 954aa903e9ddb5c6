"""Time and peak memory of `jotnet reconstruct`, on a recording and on one ten times as long."""

import os
import subprocess
import sysconfig
import tempfile
import time
from pathlib import Path

import numpy as np

from jotnet.model import load_model, simulate
from jotnet.model.io.pictures import demo_picture

PICTURES = (25, 250)


def main():
    exposure = np.packbits(simulate(demo_picture(), load_model("spad-16"), peak=0.5)).tobytes()
    program = Path(sysconfig.get_path("scripts"), "jotnet")
    for pictures in PICTURES:
        with tempfile.TemporaryDirectory() as folder:
            with Path(folder, "capture.bin").open("wb") as file:
                file.writelines([exposure] * pictures)
            line = "reconstruct capture.bin --format spad512 --model spad-16 -o out.npy"
            began = time.perf_counter()
            child = subprocess.Popen(
                [program, *line.split()], cwd=folder, stdout=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(child.pid, 0)
            seconds = time.perf_counter() - began
        if status:
            raise SystemExit("jotnet failed")
        print(f"{16 * pictures:>6} planes  {seconds:6.1f} s  {usage.ru_maxrss / 1024:5.0f} MiB")


if __name__ == "__main__":
    main()
