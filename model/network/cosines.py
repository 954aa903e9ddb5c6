"""The cosine dictionaries that training starts from."""

import numpy as np

from .patches import Grid


def cosine_waves(patch: int) -> np.ndarray:
    """Make the orthonormal DCT's waves, one in each column, from the lowest frequency up."""
    from scipy import fft

    return fft.idct(np.eye(patch), axis=0, norm="ortho")


def cosine_atoms(patch: int, atoms: int, rng: np.random.Generator) -> np.ndarray:
    """Make ``(patch², atoms)`` from the lowest DCT frequencies, then random mixtures of them."""
    waves = cosine_waves(patch)
    frequencies = np.add.outer(np.arange(patch) ** 2, np.arange(patch) ** 2).ravel()
    order = np.argsort(frequencies, kind="stable")
    basis = np.kron(waves, waves)[:, order]
    extra_atoms = max(atoms - patch**2, 0)
    mixing = rng.normal(size=(patch**2 - 1, extra_atoms))
    mixtures = basis[:, 1:] @ (mixing / frequencies[order][1:, None])
    mixtures = mixtures / np.linalg.norm(mixtures, axis=0)
    return np.hstack([basis, mixtures])[:, :atoms]


def synthesis_window(grid: Grid) -> np.ndarray:
    """Make a Hann window with a mean of 1 along a patch's side, or a flat one with no overlap."""
    if not grid.margin:
        return np.ones(grid.patch)
    return 2 * np.sin(np.pi * (np.arange(grid.patch) + 0.5) / grid.patch) ** 2
