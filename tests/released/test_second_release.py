"""What the second release added: registers, calibrations, and recordings of SPAD arrays."""

import json
import re
import shlex

import numpy as np
import pytest
from PIL import Image
from released import FIXTURES, SECOND, digest, noise, recorded

from jotnet.cli.main import main
from jotnet.model import load_calibration, save_calibration

CALIBRATION = FIXTURES / "calibration-1/calibration.npz"
HEIGHT, WIDTH = 29, 43
HOT = noise("hot", (HEIGHT, WIDTH)) < 1500


def dark_planes():
    return noise("dark", (600, HEIGHT, WIDTH)) < np.where(HOT, 50000, 400)


def lit_planes():
    """A bright bar moves over a ramp, and the light grows."""
    time, _, column = np.ogrid[:200, :HEIGHT, :WIDTH]
    level = 200 * column + 20 * time + 15000 * (abs(column - time // 6) < 4)
    return noise("lit", (200, HEIGHT, WIDTH)) < np.where(HOT, 55000, level)


def run(line):
    assert main(shlex.split(line)) == 0


def frames_of(line, folder):
    """The digest of what ``reconstruct`` writes with these arguments."""
    planes = lit_planes()
    np.save("bits.npy", planes.astype(np.uint8))
    np.save("packed.npy", np.packbits(planes, axis=2))
    np.save("sums.npy", planes.reshape(25, 8, HEIGHT, WIDTH).sum(axis=1, dtype=np.uint8))
    np.save("colour.npy", np.stack([planes, planes[::-1], planes[:, ::-1]], axis=-1))
    (folder / "dark.npz").write_bytes(CALIBRATION.read_bytes())
    run(f"reconstruct {line}")
    output = folder / line.split()[-1]
    if output.is_dir():
        return digest([Image.open(file) for file in sorted(output.iterdir())])
    return digest(np.load(output))


def interface_of(line, folder):
    """The register map and the ports of the core that ``export`` writes with these arguments."""
    run(f"export {line} -o core")
    manifest = json.loads((folder / "core/manifest.json").read_text())
    top = (folder / "core/rtl/jotnet_core.v").read_text().split("module jotnet_core(")[1]
    ports = re.findall(r"^  ((?:input|output) .*);", top.split("endmodule")[0], re.M)
    return {"registers": manifest["interface"]["registers"], "ports": sorted(ports)}


@pytest.mark.parametrize("line", recorded("recordings", SECOND))
def test_a_recording_gives_the_released_frames(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert frames_of(line, tmp_path) == recorded("recordings", SECOND)[line]


@pytest.mark.parametrize("line", recorded("cores", SECOND))
def test_an_export_has_the_released_registers_and_ports(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = interface_of(line, tmp_path)
    released = recorded("cores", SECOND)[line]
    assert released["registers"].items() <= found["registers"].items()
    later_outputs = ["output bad_frame", "output irq"]  # which a design may leave open
    assert sorted(released["ports"] + later_outputs) == found["ports"]


def test_calibration_format_1_opens_whole_also_when_saved_again(tmp_path):
    released = load_calibration(CALIBRATION)
    save_calibration(tmp_path / "again.npz", released)
    rates = -np.log1p(-dark_planes().mean(axis=0))
    for calibration in (released, load_calibration(tmp_path / "again.npz")):
        assert calibration.planes == 600
        assert np.array_equal(calibration.bad_pixels, HOT)
        assert np.allclose(calibration.dark_rates, rates, rtol=1e-12, atol=0)
