"""What a recurrent model gains over spad, in the mean and in its worst frame.

python tests/benchmarks/video.py CLIPS [MODEL]
"""

import sys

import numpy as np

from jotnet.model import load_model, read_clips
from jotnet.model.io.pictures import demo_picture
from jotnet.studies.clips import UNSCORED, ClipTrial

NAME = sys.argv[2] if len(sys.argv) > 2 else "spad-video"
MODELS = [load_model(name).with_planes(16) for name in ("spad", NAME)]


def scores(clip, white, seed):
    trial = ClipTrial.capture("a clip", clip, MODELS[0].sensor.at_peak(white), seed)
    return np.array([trial.psnrs(trial.network(model)) for model in MODELS])


def report(title, clips, white):
    each = {name: scores(clips[name], white, seed) for seed, name in enumerate(clips)}
    spad, video = np.mean([both[:, UNSCORED:].mean(axis=1) for both in each.values()], axis=0)
    gains = {name: both[1] - both[0] for name, both in each.items()}
    worst = min(gains, key=lambda name: gains[name].min())
    print(
        f"{title}, white {white}: spad {spad:.2f} dB, {NAME} {video:.2f} dB; the worst frame "
        f"gains {gains[worst].min():.2f} dB, number {gains[worst].argmin()} of {worst}"
    )
    print("   ", *(f"{name} {both[1, UNSCORED:].mean():.2f}" for name, both in each.items()))


clips = read_clips(sys.argv[1])
for white in (0.125, 0.5, 2):
    report("the clips", clips, white)
for factor in (0.25, 0.7):
    levels = np.where(np.arange(36) // 12 == 1, factor, 1)[:, None, None]
    report(
        f"light falls to {factor} and returns", {n: c[:36] * levels for n, c in clips.items()}, 0.5
    )
pairs = zip(clips.items(), [*clips.values()][1:], strict=False)
cuts = {name: np.vstack([a[:14, :128, :128], b[:6, :128, :128]]) for (name, a), b in pairs}
report("cuts between them", cuts, 0.5)


def still(frames, seed):
    clip = np.broadcast_to(demo_picture()[64:192, 160:288], (frames, 128, 128))
    trial = ClipTrial.capture("a still", clip, MODELS[1].sensor.at_peak(0.5), seed)
    return trial.psnrs(trial.network(MODELS[1]))


early, late = np.mean([still(40, seed) for seed in range(24)], axis=0), still(2000, 0)
print(
    "a still scene, mean of 24 captures:",
    *(f"{n}: {early[n - 1]:.2f}" for n in (1, *range(5, 41, 5))),
)
print("one capture, in spans of 200 frames:", *late.reshape(-1, 200).mean(axis=1).round(2))
