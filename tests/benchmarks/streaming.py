"""Time and peak memory of `jotnet reconstruct`, on a recording and on one ten times as long.

python tests/benchmarks/streaming.py [LAYOUT or OUTPUT...]
"""

import gzip
import multiprocessing
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import numpy as np

from jotnet.model import load_model, simulate
from jotnet.model.io.pictures import demo_picture

PICTURES = (25, 250)


def packed(folder, bits, pictures):
    (folder / "c.bin").write_bytes(np.packbits(bits).tobytes() * pictures)


def sparse(folder, bits, pictures):
    lists = [np.append(np.flatnonzero(plane), plane.size) for plane in bits]
    (folder / "c.bin").write_bytes(np.concatenate(lists).astype("<u4").tobytes() * pictures)


def gzipped(folder, bits, pictures):
    with gzip.open(folder / "c.npy.gz", "wb", compresslevel=1) as file:
        np.save(file, np.tile(np.packbits(bits, 2), (pictures, 1, 1)))


def time_last(folder, bits, pictures):
    np.save(folder / "c.npy", np.tile(np.ascontiguousarray(np.moveaxis(bits, 0, -1)), pictures))


def zarr_store(folder, bits, pictures):
    import zarr

    stored = np.tile(np.packbits(bits, 2), (pictures, 1, 1))
    zarr.create_array(folder / "c.zarr", data=stored, chunks=(10, 512, 64))


LAYOUTS = {
    "spad512": (packed, "c.bin --format spad512"),
    "sparse": (sparse, "c.bin --format spad512"),
    "npy.gz": (gzipped, "c.npy.gz --format packed"),
    "time-last": (time_last, "c.npy --axes HWT"),
    "zarr": (zarr_store, "c.zarr --format packed"),
}
OUTPUTS = {
    "to-ome-tiff": "out.ome.tif",
    "to-ome-zarr": "out.zarr",
    "to-hdf5": "out.h5",
    "to-resumable": "frames --resume",
}


def measure(case, bits, pictures):
    write, capture = LAYOUTS.get(case, LAYOUTS["spad512"])
    output = OUTPUTS.get(case, "out.npy")
    program = Path(sysconfig.get_path("scripts"), "jotnet")
    with tempfile.TemporaryDirectory() as folder:
        # Elsewhere, because a child's peak memory starts from its parent's.
        writer = multiprocessing.Process(target=write, args=(Path(folder), bits, pictures))
        writer.start()
        writer.join()
        line = f"reconstruct {capture} --model spad-16 -o {output}"
        began = time.perf_counter()
        child = subprocess.Popen([program, *line.split()], cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit("jotnet failed")
        return time.perf_counter() - began, usage.ru_maxrss / 1024


def main():
    # One exposure is repeated, so its noise draws a warning of hot pixels.
    bits = simulate(demo_picture(), load_model("spad-16"), peak=0.5)
    for layout in sys.argv[1:] or [*LAYOUTS, *OUTPUTS]:
        for pictures in PICTURES:
            seconds, peak = measure(layout, bits, pictures)
            print(
                f"{layout:<14}{16 * pictures:>6} planes {seconds:6.1f} s {peak:5.0f} MiB",
                flush=True,
            )


if __name__ == "__main__":
    main()
