"""What following motion gains: on shaken stills, and in a burst that is aligned.

python tests/benchmarks/motion.py set12/
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from jotnet.model import evaluate_clips, psnr, read_pictures, shake
from jotnet.model.io.pictures import demo_picture
from jotnet.recordings import reconstruct_frames
from jotnet.studies.clips import shaken_clips

PATHS = 4  # for each picture, because a path may happen to be slow or fast
PICTURES = read_pictures(sys.argv[1])


def live():
    pictures = {name: PICTURES[name] for name in ("10.png", "11.png")}
    for white in (0.5, 0.125):
        for speed in (0, 0.5, 2, 4):
            clips = {}
            for path in range(PATHS):
                shaken = shaken_clips(pictures, speed, seed=2 * path)
                clips |= {f"{name} {path}": clip for name, clip in shaken.items()}
            print(f"white {white}, speed {speed}:", *scores(clips, white), flush=True)
    for speed in (2, 4, 6, 8):
        pans = {
            name: np.stack([picture[168:344, speed * t : speed * t + 256] for t in range(32)])
            for name, picture in pictures.items()
        }
        print(f"a steady pan of {speed}:", *scores(pans, 0.5), flush=True)


def scores(clips, white):
    for model in ("spad", "spad-video", "spad-motion"):
        each = evaluate_clips(clips, model, planes=16, peak=white, methods=["mlnet"])
        yield f"{model} {np.mean([score.psnr for score in each]):.2f}"


def save_planes(path, clip, white, rng):
    planes = [
        rng.random((16, *frame.shape), np.float32) < -np.expm1(-white * frame) for frame in clip
    ]
    np.save(path, np.concatenate(planes))


def bursts(capture):
    rng = np.random.default_rng(0)
    for speed in (0, 0.5, 2):
        rows = []
        for seed, picture in enumerate(PICTURES.values()):
            clip = shake(picture, speed, frames=33, size=(176, 256), seed=seed)
            save_planes(capture, clip, 0.5, rng)
            stills = [
                next(reconstruct_frames(capture, "spad", planes=528, align=a))
                for a in (False, True)
            ]
            rows.append([psnr(still, 0.5 * clip[16], 0.5) for still in stills])
        plain, aligned = np.mean(rows, axis=0)
        print(f"a burst at speed {speed}: plain {plain:.2f}, aligned {aligned:.2f}", flush=True)


def times(capture):
    save_planes(capture, shake(demo_picture(), 0.5, frames=256), 0.1, np.random.default_rng(0))
    np.save(capture, np.packbits(np.load(capture), axis=2))
    command = ["jotnet", "reconstruct", capture, "--format", "packed", "--model", "spad"]
    command += ["--planes", "4096", "-o", capture.with_name("still.png")]
    for flags in ([], ["--align"]):
        seconds = []
        for _ in range(3):
            began = time.perf_counter()
            subprocess.run([*command, *flags], check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
        print("4,096 planes of 512x512", *flags, f"take {min(seconds):.2f} s")


with tempfile.TemporaryDirectory() as folder:
    live()
    bursts(Path(folder, "capture.npy"))
    times(Path(folder, "capture.npy"))
