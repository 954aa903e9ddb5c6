import imagecodecs
import numpy as np
import pytest
from PIL import Image

from jotnet.model.io.png import write_png
from jotnet.recordings.steps.tone import Display


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(1, 1), (7, 33), (5, 4, 3)])
def test_a_quick_png_holds_its_levels_and_its_comment(shape, dtype, tmp_path):
    levels = np.random.default_rng(0).integers(np.iinfo(dtype).max, size=shape, dtype=dtype)
    turned = np.rot90(levels)
    path = tmp_path / "quick.png"
    write_png(path, turned, quickly=True, comment="a note")
    assert np.array_equal(imagecodecs.png_decode(path.read_bytes()), turned)
    with Image.open(path) as image:
        assert image.info["Comment"] == "a note"
        image.verify()


@pytest.mark.parametrize("shape", [(700, 301), (3, 70_000), (210, 301, 3)])
def test_srgb_levels_follow_the_curve_at_every_step(shape):
    white = 0.37
    picture = np.rot90(white * np.random.default_rng(1).uniform(-0.1, 1.1, shape) ** 3)
    share = (picture / white).clip(0, 1)
    curve = np.where(share <= 0.0031308, 12.92 * share, 1.055 * share ** (1 / 2.4) - 0.055)
    assert np.array_equal(Display(white, "srgb").levels(picture), np.round(255 * curve))
