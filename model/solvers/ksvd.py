"""K-SVD dictionaries of patches."""

from collections.abc import Mapping

import numpy as np

from ..io.pictures import free_pictures
from ..network.patches import Grid
from ..physics.metrics import on_scale
from ..support.arguments import checked
from ..support.arrays import Scene
from ..support.errors import JotnetError, require_whole
from ..support.progress import progress_bar
from ..support.seeds import seeded

_LOG_RANGE = 1e5
_ATOMS_IN_A_CODE = 4


@checked
def learn_dictionary(
    pictures: Mapping[str, Scene] | None = None,
    *,
    patch: int = 8,
    atoms: int = 256,
    log: bool = False,
    patches: int = 40_000,
    iterations: int = 20,
    seed: int = 0,
    progress: bool = False,
) -> np.ndarray:
    """``(patch², atoms)`` with unit columns, from named pictures that run from 0 to 1.

    The first atom is flat, and the others describe what is left of a patch without its mean.
    With ``log``, patches are of ``log(1 + 10⁵·x)``.
    """
    require_whole("atoms", atoms, 2, 1024)
    require_whole("iterations", iterations, 1, 10**4)
    require_whole("patches", patches, atoms, 10**7)
    grid, rng = Grid(patch, patch), seeded(seed)
    pictures = free_pictures() if pictures is None else pictures
    samples = [
        grid.extract(on_scale(picture * _LOG_RANGE, _LOG_RANGE, log)[y:, x:]).reshape(-1, patch**2)
        for picture in pictures.values()
        for y, x in rng.integers(min(patch, *picture.shape), size=(4, 2))
    ]
    data = rng.permutation(np.vstack([np.empty((0, patch**2)), *samples]))
    data -= data.mean(axis=1, keepdims=True)
    data = data[np.linalg.norm(data, axis=1) > 1e-6][:patches]
    if len(data) < atoms:
        raise JotnetError(
            f"the pictures give {len(data)} patches that are not flat; {atoms} needed"
        )

    dictionary = data[: atoms - 1] / np.linalg.norm(data[: atoms - 1], axis=1, keepdims=True)
    sparsity = min(_ATOMS_IN_A_CODE, atoms - 1, patch**2 // 2)
    for _ in progress_bar("K-SVD", progress, range(iterations)):
        _update_atoms(dictionary, *matching_pursuit(dictionary, data, sparsity))
    return np.vstack([np.full(patch**2, 1 / patch), dictionary]).T


def matching_pursuit(atoms: np.ndarray, data: np.ndarray, sparsity: int) -> tuple[np.ndarray, ...]:
    """Orthogonal matching pursuit of all rows at once: atoms chosen, weights, and residuals."""
    gram, correlations = atoms @ atoms.T, data @ atoms.T
    chosen, residual = np.empty((len(data), 0), np.intp), data
    for size in range(1, sparsity + 1):
        scores = np.abs(residual @ atoms.T)
        np.put_along_axis(scores, chosen, -1, axis=1)
        chosen = np.column_stack([chosen, scores.argmax(axis=1)])
        systems = gram[chosen[:, :, None], chosen[:, None, :]] + 1e-9 * np.eye(size)
        weights = np.linalg.solve(systems, np.take_along_axis(correlations, chosen, 1)[..., None])
        residual = data - (weights * atoms[chosen]).sum(axis=1)
    return chosen, weights[..., 0], residual


def _update_atoms(atoms: np.ndarray, *code: np.ndarray) -> None:
    """Each atom becomes the leading singular vector of the residual of the patches using it."""
    chosen, weights, residual = code
    worst = iter(residual[np.argsort(-np.linalg.norm(residual, axis=1))[: len(atoms)]])
    for index, atom in enumerate(atoms):
        users, slots = np.nonzero(chosen == index)
        if users.size:
            error = residual[users] + np.outer(weights[users, slots], atom)
            if np.abs(error).max() > 1e-9:
                atom[:] = np.linalg.eigh(error.T @ error)[1][:, -1]
                residual[users] = error - np.outer(error @ atom, atom)
        elif (size := np.linalg.norm(spare := next(worst))) > 1e-9:
            atom[:] = spare / size
