"""Bad input gets one message that names the cause, and leaves no file."""

from pathlib import Path

import numpy as np
import pytest
from numpy.lib import format as npy_format
from PIL import Image

GOOD = np.zeros((4, 10, 15), np.uint8)


def cut(path):
    np.save(path, GOOD)
    path.write_bytes(path.read_bytes()[:-7])


def terabytes(path):
    with path.open("wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": (4, 10**6, 10**6)}
        npy_format.write_array_header_1_0(file, header)


def saving(array):
    return lambda path: np.save(path, array)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "No such file"),
        (Path.touch, "the file is empty"),
        (Path.mkdir, "holds no captures"),
        (lambda path: path.write_text("hello, world"), "not a NumPy .npy file"),
        (cut, "cut or damaged"),
        (terabytes, "4,000,000,000,000 bytes"),
        (saving(GOOD[0]), "there are only 1"),
        (saving(GOOD[0, 0]), "shape (15,)"),
        (saving(GOOD[:3]), "takes 4 planes"),
        (saving(GOOD[:, :9]), "shape (4, 9, 15)"),
        (saving(GOOD[:, :0]), "empty"),
        (saving(GOOD + 2), "holds 2 in plane 0"),
        (saving(GOOD + 0.5), "holds 0.5"),
        (saving(GOOD * np.nan), "holds nan"),
        (saving(GOOD.astype(str)), "expected plain numbers"),
        (saving(GOOD.astype(object)), "object values"),
    ],
)
@pytest.mark.parametrize("engine", ["float", "rtl"])
def test_bad_captures(jotnet, make, message, engine):
    make(Path("in.npy"))
    error = jotnet(f"reconstruct in.npy --engine {engine} -o out.png", status=1)
    assert message in error and error.count("\n") == 1
    assert {path.name for path in Path().iterdir()} <= {"in.npy"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reconstruct in.npy -o in.npy", "also an input"),
        ("reconstruct in.npy -o out.gif", "must end in .npy or .png"),
        ("reconstruct in.npy -o nowhere/out.png", "no folder nowhere"),
        ("reconstruct in.npy --model in.npy -o out.png", "not a jotnet model file"),
        ("simulate cut.png -o out.npy", "cannot read the picture cut.png"),
        ("simulate in.npy -o out.npy", "expected a grey or an RGB picture"),
        ("simulate whole.png --seed -1 -o out.npy", "the seed is -1"),
        ("info cut.png", "not a jotnet model file"),
        ("train --stride 3 -o out", "does not divide"),
        ("train --pictures nowhere -o out", "no folder nowhere"),
        ("quantize --signal-bits 40 -o out", "the signal width is 40"),
        ("verify --size 0x5", "the width is 0"),
        ("build --size 1920x1080 --fps 240 -o out", "It can reach"),
        ("build -o in.npy", "cannot make the folder"),
    ],
)
def test_bad_arguments(jotnet, line, message):
    np.save("in.npy", GOOD)
    Image.linear_gradient("L").save("whole.png")
    Path("cut.png").write_bytes(Path("whole.png").read_bytes()[:100])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    error = jotnet(line, status=1)
    assert message in error and error.count("\n") == 1
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
