import numpy as np
import pytest

from jotnet.model.compiled import counting
from jotnet.model.compiled.counting import count_packed_bits

BATCHES = [[0], [1], [7, 8, 0, 9], [63, 1], [255, 1], [700, 14, 300], [1] * 150, [70_000]]


@pytest.mark.parametrize("in_numpy", [False, True])
@pytest.mark.parametrize(("shape", "order"), [((2, 32), "little"), ((5, 13), "big")])
@pytest.mark.parametrize("batches", BATCHES, ids=lambda batches: str(sum(batches)))
def test_packed_planes_are_counted_as_unpacked_ones_are(
    batches, shape, order, in_numpy, monkeypatch
):
    if in_numpy:
        monkeypatch.setattr(counting, "_adder", lambda: None)
    planes = np.random.default_rng(2).integers(256, size=(sum(batches), *shape), dtype=np.uint8)
    planes[:, 0] = 255  # which fills every counter
    expected = np.unpackbits(planes[..., None], axis=-1, bitorder=order).sum(axis=0)
    found = count_packed_bits(np.split(planes, np.cumsum(batches)[:-1]), shape, order)
    assert np.array_equal(found, expected)
