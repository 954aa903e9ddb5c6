"""What `--bad-pixels auto` gives on a folder of pictures, with 0, 3 and 13 % hot pixels.

python tests/benchmarks/hot_pixels.py FOLDER
"""

import sys
from collections import defaultdict

import numpy as np

from jotnet.model import load_model, psnr, read_pictures, reconstruct
from jotnet.model.physics.hot_pixels import find_hot_pixels

PLANES, WHITE = 256, 0.5


def score(pictures, share, with_clean):
    model, rng, scores = load_model("spad"), np.random.default_rng(0), defaultdict(list)
    for picture in pictures:
        rate, hot = picture * WHITE, rng.random(picture.shape) < share
        darks = {"clean": 0} if with_clean else {}
        darks["log-uniform"] = hot * np.exp(rng.uniform(np.log(0.01), np.log(3), hot.shape))
        darks["uniform"] = hot * rng.uniform(0.01, 3, hot.shape)
        for sensor, dark in darks.items():
            ones = rng.binomial(PLANES, -np.expm1(-rate - dark))
            masks = {"none": None, "auto": find_hot_pixels(ones, PLANES)}
            for name, mask in (masks | ({} if sensor == "clean" else {"true": hot})).items():
                found = reconstruct(ones[None], model, summed=PLANES, bad_pixels=mask)
                scores[sensor, name].append(psnr(found, rate, WHITE))
    for (sensor, mask), values in scores.items():
        hot_share = 0 if sensor == "clean" else share
        print(f"{hot_share:>3.0%} {sensor:<12} mask {mask:<5} {np.mean(values):.2f} dB")


def main(folder):
    pictures = read_pictures(folder).values()
    score(pictures, 0.03, with_clean=True)
    score(pictures, 0.13, with_clean=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
