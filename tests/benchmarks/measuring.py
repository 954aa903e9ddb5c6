"""How far each method's rates are from the truth, on scenes that a microscopist would measure."""

import tempfile
from pathlib import Path

import numpy as np

from jotnet.recordings import Layout, Reconstructor, calibrate

PLANES = 16
SIDE = 128
BACKGROUND = 0.02  # photons a pixel a frame, as are the next two
DARK = 0.1
PEAK = 2
CALIBRATION_PLANES = 60_000
RNG = np.random.default_rng(0)

ROWS, COLUMNS = np.indices((SIDE, SIDE)) % 16 - 8
SPOTS = np.exp(-(ROWS**2 + COLUMNS**2) / 2)
ON_SPOTS = SPOTS > 0.3  # 3×3 pixels of each
OFF_SPOTS = SPOTS < 1e-6
METHODS = {
    "spad": {"model": "spad"},
    "spad-video": {"model": "spad-video"},
    "binned": {"model": "spad", "method": "binned"},
}


def sums(rates, planes):
    return RNG.binomial(planes, -np.expm1(-rates)).astype(np.uint16)


def frames(photons, **settings):
    """Film scenes in photons a frame, and reconstruct them in the same unit."""
    reconstructor = Reconstructor(planes=PLANES, summed=PLANES, **settings)
    return PLANES * reconstructor.push(sums(photons / PLANES, PLANES))


def still(photons, count, **settings):
    return frames(np.broadcast_to(photons, (count, SIDE, SIDE)), **settings).mean(axis=0)


def calibration(dark, gains=None):
    with tempfile.TemporaryDirectory() as folder:
        rates = np.broadcast_to(dark / PLANES, (4, SIDE, SIDE))
        np.save(Path(folder, "dark.npy"), sums(rates, CALIBRATION_PLANES))
        flat = None
        if gains is not None:
            flat = Path(folder, "flat.npy")
            np.save(flat, sums(rates + 0.5 * gains, CALIBRATION_PLANES))
        return calibrate(Path(folder, "dark.npy"), Layout(summed=CALIBRATION_PLANES), flat=flat)


def spots(settings):
    """Give the share of their light that is read, and what a doubling reads as."""
    signals = []
    for peak in (PEAK, 2 * PEAK):
        mean = still(BACKGROUND + peak * SPOTS, 200, **settings)
        signals.append(mean[ON_SPOTS].mean() - mean[OFF_SPOTS].mean())
    return signals[0] / (PEAK * SPOTS[ON_SPOTS].mean()), signals[1] / signals[0] - 1


def brief_rise(settings):
    """Cells of 12×12 pixels are 30 % brighter than their surroundings for four frames."""
    rows, columns = np.indices((SIDE, SIDE)) % 32
    cells = (abs(rows - 15.5) < 6) & (abs(columns - 15.5) < 6)
    photons = np.full((28, SIDE, SIDE), 1.6)
    photons[24:, cells] *= 1.3
    trace = np.mean([frames(photons, **settings)[:, cells].mean(axis=1) for _ in range(8)], axis=0)
    return trace[24:].mean() / trace[12:24].mean() - 1


def main():
    for name, settings in METHODS.items():
        share, doubling = spots(settings)
        rise = brief_rise(settings)
        print(f"{name:<12}spots {share:.0%}; ΔF/F of 1 reads {doubling:.2f}; 30 % reads {rise:.0%}")

    dark = DARK * np.exp(RNG.normal(0, 0.3, (SIDE, SIDE)))
    truth = BACKGROUND + PEAK * SPOTS
    mean = still(truth + dark, 1000, **METHODS["binned"], calibration=calibration(dark))
    for name, where in {"background": OFF_SPOTS, "spots": ON_SPOTS}.items():
        error = mean[where].mean() / truth[where].mean() - 1
        print(f"binned with a dark calibration, {name}: {error:+.1%}")

    gains = RNG.normal(1, 0.1, (SIDE, SIDE))
    flat_field = calibration(dark, gains)
    field = sums(np.broadcast_to(dark / PLANES + 0.2 * gains, (16, SIDE, SIDE)), CALIBRATION_PLANES)
    for name in ("binned", "spad"):
        settings = {"planes": CALIBRATION_PLANES, "summed": CALIBRATION_PLANES} | METHODS[name]
        mean = Reconstructor(**settings, calibration=flat_field).push(field).mean(axis=0)
        print(f"{name} with a flat field: a spread of 10 % becomes {mean.std() / mean.mean():.2%}")


if __name__ == "__main__":
    main()
