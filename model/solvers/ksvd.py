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

_LOG_RANGE = 1e5  # the HDR sensor's peak
_ATOMS_IN_A_CODE = 4
_GRIDS = 4  # each picture is cut up this many times, at random offsets
_FLAT = 1e-6  # a patch whose variation has a smaller norm teaches nothing
_NEGLIGIBLE = 1e-9  # a smaller residual has no direction
_RIDGE = 1e-9  # keeps the system of nearly equal atoms solvable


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
    """Learn ``(patch², atoms)`` with unit columns, from named pictures that run from 0 to 1.

    The first atom is flat, and the others describe what is left of a patch without its mean.
    With ``log``, patches are of ``log(1 + 10⁵·x)``.
    """
    require_whole("atoms", atoms, 2, 1024)
    require_whole("iterations", iterations, 1, 10**4)
    require_whole("patches", patches, atoms, 10**7)
    grid = Grid(patch, patch)
    rng = seeded(seed)
    if pictures is None:
        pictures = free_pictures()
    samples = [np.empty((0, patch**2))]
    for picture in pictures.values():
        scaled = on_scale(picture * _LOG_RANGE, _LOG_RANGE, log)
        for y, x in rng.integers(min(patch, *picture.shape), size=(_GRIDS, 2)):
            samples.append(grid.extract(scaled[y:, x:]).reshape(-1, patch**2))
    data = rng.permutation(np.vstack(samples))
    data -= data.mean(axis=1, keepdims=True)
    data = data[np.linalg.norm(data, axis=1) > _FLAT][:patches]
    if len(data) < atoms:
        raise JotnetError(
            f"the pictures give {len(data)} patches that are not flat; {atoms} needed"
        )

    dictionary = data[: atoms - 1] / np.linalg.norm(data[: atoms - 1], axis=1, keepdims=True)
    sparsity = min(_ATOMS_IN_A_CODE, atoms - 1, patch**2 // 2)
    for _ in progress_bar("K-SVD", progress, range(iterations)):
        chosen, weights, residual = matching_pursuit(dictionary, data, sparsity)
        _update_atoms(dictionary, chosen, weights, residual)
    return np.vstack([np.full(patch**2, 1 / patch), dictionary]).T


def matching_pursuit(atoms: np.ndarray, data: np.ndarray, sparsity: int) -> tuple[np.ndarray, ...]:
    """Code all rows by orthogonal matching pursuit. Give their atoms, weights and residuals."""
    gram = atoms @ atoms.T
    correlations = data @ atoms.T
    chosen = np.empty((len(data), 0), np.intp)
    residual = data
    for size in range(1, sparsity + 1):
        scores = np.abs(residual @ atoms.T)
        np.put_along_axis(scores, chosen, -1, axis=1)
        chosen = np.column_stack([chosen, scores.argmax(axis=1)])
        systems = gram[chosen[:, :, None], chosen[:, None, :]] + _RIDGE * np.eye(size)
        weights = np.linalg.solve(systems, np.take_along_axis(correlations, chosen, 1)[..., None])
        residual = data - (weights * atoms[chosen]).sum(axis=1)
    return chosen, weights[..., 0], residual


def _update_atoms(
    atoms: np.ndarray, chosen: np.ndarray, weights: np.ndarray, residual: np.ndarray
) -> None:
    """Make each atom the leading singular vector of the residual of the patches that use it.

    An atom that no patch uses becomes one of the largest residuals.
    """
    largest_first = np.argsort(-np.linalg.norm(residual, axis=1))
    spares = iter(residual[largest_first[: len(atoms)]])
    for index, atom in enumerate(atoms):
        users, slots = np.nonzero(chosen == index)
        if users.size:
            error = residual[users] + np.outer(weights[users, slots], atom)
            if np.abs(error).max() > _NEGLIGIBLE:
                atom[:] = np.linalg.eigh(error.T @ error).eigenvectors[:, -1]
                residual[users] = error - np.outer(error @ atom, atom)
        else:
            spare = next(spares)
            length = np.linalg.norm(spare)
            if length > _NEGLIGIBLE:
                atom[:] = spare / length
