import numpy as np
import pytest

from jotnet.model import JotnetError, learn_dictionary
from jotnet.model.io.pictures import free_pictures
from jotnet.model.network.patches import Grid
from jotnet.model.solvers.ksvd import matching_pursuit
from jotnet.model.training.initial import cosine_atoms


def test_matching_pursuit_recovers_a_sparse_code():
    atoms = np.random.default_rng(0).normal(size=(40, 64))
    atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
    chosen, weights, residual = matching_pursuit(atoms, 3 * atoms[[7]] - 2 * atoms[[21]], 2)
    assert chosen.tolist() == [[7, 21]]
    np.testing.assert_allclose(weights, [[3, -2]])
    assert np.abs(residual).max() < 1e-6


@pytest.mark.parametrize("log", [False, True])
def test_learning_codes_unseen_patches_better_than_its_start_and_than_cosines(log):
    picture = free_pictures(hdr=log)["astronaut"]
    unseen = (
        Grid(4, 4).extract(np.log1p(1e5 * picture[256:]) if log else picture[256:]).reshape(-1, 16)
    )
    unseen -= unseen.mean(axis=1, keepdims=True)

    def learned(iterations):
        settings = {"patch": 4, "atoms": 32, "patches": 4000, "iterations": iterations}
        return learn_dictionary({"top": picture[:256]}, log=log, **settings)

    def error(dictionary):
        return np.linalg.norm(matching_pursuit(dictionary.T, unseen, 4)[2])

    dictionary = learned(8)
    np.testing.assert_allclose(np.linalg.norm(dictionary, axis=0), 1)
    assert error(dictionary) < min(
        error(learned(1)), error(cosine_atoms(4, 16, np.random.default_rng(0)))
    )


def test_flat_pictures_are_refused():
    with pytest.raises(JotnetError, match="0 patches that are not flat"):
        learn_dictionary({"grey": np.full((64, 64), 0.5)})
