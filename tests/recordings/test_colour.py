"""Recordings from behind a colour filter array, as their owners reconstruct them."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from jotnet.model import Cfa, psnr, shake
from jotnet.model.io.pictures import colour_demo_picture
from jotnet.model.physics.cfa import BAYER, RED, WHITE, filtered
from jotnet.model.physics.hot_behind_filter import find_hot_behind
from jotnet.recordings import Reconstructor, load_calibration
from jotnet.recordings.readers.cameras import COLOUR, active_area

PHOTO = 0.02 + 0.4 * colour_demo_picture()
SCENE = PHOTO[60:188, 180:340]
PAINTS = np.array([[0, 0, 0], [255, 0, 0], [0, 255, 0], [0, 0, 255], [255, 255, 255]], np.uint8)


def sparse_map(height, width):
    """Like the colour SwissSPAD2's: each 4×4 pixels have the three colours, and one again."""
    rng = np.random.default_rng(0)
    shape = (height // 4, width // 4)
    cells = np.dstack([*(np.full(shape, code) for code in (1, 2, 3)), rng.integers(1, 4, shape)])
    cells = rng.permuted(cells, axis=2).reshape(*shape, 2, 2).swapaxes(1, 2)
    codes = np.full((height, width), WHITE)
    codes[1::2, 1::2] = cells.reshape(height // 2, width // 2)
    return Cfa.of(codes)


MAP = sparse_map(*SCENE.shape[:2])
KINDS = pytest.mark.parametrize("cfa", [BAYER, MAP], ids=repr)


def rates(scene, cfa, white_gain=1):
    codes = cfa.codes(*scene.shape[-3:-1])
    mosaic = filtered(scene, np.broadcast_to(codes, scene.shape[:-1]))
    return mosaic * np.where(codes == WHITE, white_gain, 1)


def record(name, rate, planes=256):
    sums = np.random.default_rng(0).binomial(planes, -np.expm1(-rate)).astype(np.uint16)
    np.save(name, sums.reshape(-1, *sums.shape[-2:]))


def flag(cfa):
    Image.fromarray(PAINTS[cfa.pattern]).save("map.png")
    return "--cfa map.png"


def quality(name, scene=SCENE):
    return psnr(np.load(name), scene, 0.42)


def test_simulate_reconstruct_and_evaluate_take_a_filter(jotnet):
    Path("photos").mkdir()
    Image.fromarray((SCENE * 600).astype(np.uint8)).save("photos/a.png")
    jotnet("simulate photos/a.png --cfa GBRG --planes 64 -o c.npy")
    jotnet("reconstruct c.npy --cfa GBRG -o out.npy")
    assert "warning" not in jotnet.warnings
    score = psnr(np.load("out.npy"), SCENE * 600 // 1 / 255, 1)
    (mean,) = json.loads(jotnet("evaluate photos --cfa GBRG --planes 64 --methods mlnet --json"))[
        "means"
    ]
    assert score > 29 and mean["psnr"] == pytest.approx(score, abs=0.6)  # of other noise

    jotnet("reconstruct c.npy --cfa GBRG --crop 31x20+7+3 -o part.npy")
    assert np.array_equal(np.load("part.npy"), np.load("out.npy")[3:23, 7:38])
    pushed = Reconstructor("spad-colour", planes=64, cfa="GBRG").push(np.load("c.npy"))
    assert np.array_equal(pushed[0], np.load("out.npy"))
    jotnet("reconstruct c.npy --cfa GBRG --method blur -o blurred.npy")
    assert 24 < psnr(np.load("blurred.npy"), SCENE * 600 / 255, 1) < score


@KINDS
def test_a_grey_model_is_told_of_the_flag(cfa, jotnet):
    record("c.npy", rates(SCENE * [1, 1, 0.5], cfa))
    jotnet("reconstruct c.npy --summed 256 --model spad -o out.npy")
    assert "--cfa" in jotnet.warnings


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("c.npy --cfa RGBG", "there is no colour filter RGBG"),
        ("c.npy --cfa RGGB --model spad", "--model spad-colour"),
        ("c.npy --cfa RGGB --model lowlight", "for SPAD arrays"),
        ("c.npy --cfa RGGB --method fista", "for a colour filter"),
        ("c.npy --cfa RGGB --method binned --standard-error e.npy", "no standard errors"),
        ("rgb.npy --cfa RGGB", "it is no mosaic"),
        ("c.npy --cfa RGGB --white-balance 1,2", "has 2 gains"),
        ("c.npy --cfa RGGB --white-balance 1,nan,1", "a gain of the white balance is nan"),
        ("c.npy --cfa RGGB --colour-matrix 1,0,0", "has 3 numbers"),
        ("c.npy --cfa RGGB --colour-matrix c.npy", "expected nine numbers"),
        ("c.npy --model spad --white-balance 1,2,1", "these are grey"),
    ],
)
def test_bad_input_is_named(arguments, message, jotnet):
    bits = np.random.default_rng(0).integers(2, size=(8, 12, 12, 3), dtype=np.uint8)
    np.save("rgb.npy", bits)
    np.save("c.npy", bits[..., 0])
    assert message in jotnet(f"reconstruct {arguments} -o out.png", status=1)
    assert not Path("out.png").exists()


def test_pictures_are_balanced_and_data_files_are_not(jotnet):
    cast = SCENE.mean(axis=-1, keepdims=True) * [0.5, 1, 0.4]
    record("c.npy", rates(cast, BAYER), 1024)
    command = "reconstruct c.npy --summed 1024 --cfa RGGB"

    def means(flags):
        jotnet(f"{command} --tone linear --white 1 {flags} -o out.png")
        return np.asarray(Image.open("out.png")).mean(axis=(0, 1)) / 255 / cast[..., 1].mean()

    np.testing.assert_allclose(means(""), [1, 1, 1], atol=0.02)
    assert "the white balance is" in jotnet.warnings
    np.testing.assert_allclose(means("--white-balance none"), [0.5, 1, 0.4], atol=0.02)
    Path("m.txt").write_bytes("# swaps\r\n0 0 1\r\n0 1 0\r\n1 0 0\r\n".encode("utf-16"))
    given = means("--white-balance 3,1,2 --colour-matrix m.txt")
    np.testing.assert_allclose(given, [0.8, 1, 1.5], atol=0.03)
    assert json.loads(Image.open("out.png").text["Comment"])["white_balance"] == "3,1,2"

    jotnet(f"{command} --white-balance 3,1,2 -o out.npy")
    assert "no effect" in jotnet.warnings and quality("out.npy", cast) > 35


def test_a_resumed_video_keeps_its_white_balance(jotnet, monkeypatch):
    from jotnet.recordings.writers import png

    record("c.npy", rates(SCENE[:32, :32] * np.linspace([1, 1, 0.3], 1, 6)[:, None, None], BAYER))
    command = "reconstruct c.npy --summed 256 --cfa RGGB --resume -o"
    jotnet(f"{command} whole/")
    encode = png._encode

    def failing(path, frame, *others, **named):
        if frame.number >= 3:
            raise OSError(28, "No space left on device")
        encode(path, frame, *others, **named)

    with monkeypatch.context() as patch:
        patch.setattr(png, "_encode", failing)
        jotnet(f"{command} cut/", status=1)
    jotnet(f"{command} cut/")
    assert "an earlier run had finished" in jotnet.warnings
    assert Path("cut/00005.png").read_bytes() == Path("whole/00005.png").read_bytes()


@pytest.mark.parametrize("cfa", [BAYER, MAP, Cfa(("RRGG", "RRGG", "GGBB", "GGBB"))], ids=repr)
def test_hot_pixels_of_every_colour_are_found_and_the_filter_is_not(cfa):
    rng = np.random.default_rng(1)
    lit = rates(SCENE * [1, 0.6, 0.2], cfa, white_gain=2) / 4
    hot = rng.random(lit.shape) < 0.01
    assert find_hot_behind(cfa, rng.binomial(4096, -np.expm1(-lit)), 4096).sum() <= 3
    found = find_hot_behind(cfa, rng.binomial(4096, -np.expm1(-lit - 0.5 * hot)), 4096)
    for code in np.unique(cfa.pattern):
        assert found[hot & (cfa.codes(*hot.shape) == code)].mean() > 0.85
    assert found[~hot].mean() < 0.003


def test_a_flat_field_gives_each_colours_gains_and_the_white_filters(jotnet):
    rng = np.random.default_rng(2)
    gains = rng.normal(1, 0.08, SCENE.shape[:2])
    gains[40, 41] = 0
    dark = np.where(rng.random(gains.shape) < 0.01, 0.5, 0.002)
    lamp = np.tile([0.1, 0.3, 0.15], (*gains.shape, 1))
    record("dark.npy", dark, 60000)
    record("flat.npy", gains * rates(lamp, MAP, 2.8) + dark, 60000)
    record("c.npy", gains * rates(SCENE, MAP, 2.8) + dark, 1024)
    record("ideal.npy", rates(SCENE, MAP), 1024)

    jotnet("calibrate dark.npy --flat flat.npy --summed 60000")
    assert "--cfa" in jotnet.warnings
    jotnet(f"calibrate dark.npy --flat flat.npy --summed 60000 {flag(MAP)}")
    found = load_calibration("calibration.npz")
    assert found.white_gain == pytest.approx(2.8, rel=0.01)
    assert np.argwhere(found.dead_pixels).tolist() == [[40, 41]]
    assert found.gains[MAP.pattern == RED].mean() == pytest.approx(1)

    jotnet(f"reconstruct c.npy --summed 1024 {flag(MAP)} --dark calibration.npz -o out.npy")
    jotnet(f"reconstruct ideal.npy --summed 1024 {flag(MAP)} -o best.npy")
    assert "white pixels" not in jotnet.warnings
    assert quality("out.npy") > quality("best.npy") - 0.3


def test_without_a_flat_field_the_scene_tells_the_white_gain(jotnet):
    record("c.npy", rates(SCENE, MAP, 2.8))
    record("ideal.npy", rates(SCENE, MAP))
    jotnet(f"reconstruct ideal.npy --summed 256 {flag(MAP)} -o best.npy")
    jotnet(f"reconstruct c.npy --summed 256 {flag(MAP)} -o out.npy")
    assert "the white pixels count 2.8" in jotnet.warnings
    assert quality("out.npy") > quality("best.npy")


@pytest.mark.parametrize("of_stored_planes", [True, False])
def test_a_camera_keeps_its_map_in_register(of_stored_planes, jotnet):
    cfa = sparse_map(256, 512)
    stored = PHOTO[:256, :512]
    scene = np.stack([active_area(COLOUR, stored[None, ..., c])[0] for c in range(3)], axis=-1)
    mosaic = rates(stored, cfa)
    if not of_stored_planes:
        places = active_area(COLOUR, np.arange(256 * 512).reshape(1, 256, 512))[0]
        mosaic.flat[places] = rates(scene, cfa)
    record("c.npy", mosaic)
    command = "reconstruct c.npy --summed 256 --camera swissspad2-colour -o out.npy"
    jotnet(f"{command} {flag(cfa)}")
    assert ("was not cropped" in jotnet.warnings) != of_stored_planes
    record("plain.npy", rates(scene, cfa))
    jotnet(f"reconstruct plain.npy --summed 256 {flag(cfa)} -o best.npy")
    assert "their top left corners" in jotnet.warnings
    assert quality("out.npy", scene) > quality("best.npy", scene) - 0.3


@KINDS
def test_aligning_keeps_the_filter_in_register(cfa, jotnet):
    size = SCENE.shape[:2]
    clip = shake(PHOTO[20:228, 140:380], 0.8, frames=32, size=size, seed=1)
    record("moving.npy", rates(clip, cfa), 16)
    record("still.npy", rates(np.stack([clip[16]] * 32), cfa), 16)
    scores = {}
    for name in ("moving", "still"):
        for align in ("", "--align"):
            jotnet(f"reconstruct {name}.npy --summed 16 --planes 512 {flag(cfa)} {align} -o o.npy")
            scores[name, bool(align)] = quality("o.npy", clip[16])
    assert scores["still", True] == pytest.approx(scores["still", False], abs=0.1)
    assert scores["moving", True] > max(scores["moving", False] + 4, scores["still", False] - 3)
