"""Time a small SPAD job against importing NumPy, in turns and with a warm cache."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROUNDS = 21
JOTNET = str(Path(sys.executable).with_name("jotnet"))
JOB = [JOTNET, "reconstruct", "bits.npy", "--model", "spad", "-o"]
COMMANDS = {
    "import numpy": [sys.executable, "-c", "import numpy"],
    "jotnet --help": [JOTNET, "--help"],
    "64x64 to .npy": [*JOB, "out.npy"],
    "64x64 to .png": [*JOB, "out.png"],
}


def seconds_of(command, folder):
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    times = {name: [] for name in COMMANDS}
    with tempfile.TemporaryDirectory() as folder:
        bits = np.random.default_rng(0).random((256, 64, 64)) < 0.1
        np.save(Path(folder, "bits.npy"), bits.astype(np.uint8))
        for _ in range(1 + ROUNDS):
            for name, command in COMMANDS.items():
                times[name].append(seconds_of(command, folder))
    medians = {name: statistics.median(seconds[1:]) for name, seconds in times.items()}
    for name, median in medians.items():
        print(f"{name:<16}{median:6.3f} s {median / medians['import numpy']:5.1f} times")


if __name__ == "__main__":
    main()
