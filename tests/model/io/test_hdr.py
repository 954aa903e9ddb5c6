import numpy as np
import pytest

from jotnet.model import (
    JotnetError,
    hdr_sensor,
    load_model,
    read_picture,
    reconstruct,
    simulate,
    solve,
    write_picture,
)
from jotnet.model.io.hdr import read_hdr
from jotnet.model.io.pictures import demo_picture
from jotnet.model.physics.metrics import sensor_psnr

DECADES = np.geomspace(1, 1e5, 40 * 50).reshape(40, 50)


@pytest.mark.parametrize(("peak", "side"), [(100, 3), (1e4, 8), (1e5, 13), (1e6, 23)])
def test_thresholds_cover_the_range(peak, side):
    sensor = hdr_sensor(peak)
    roots = np.sqrt(np.unique(sensor.thresholds))
    assert sensor.oversampling == side and len(roots) == side**2
    assert roots[0] == 1 and np.diff(roots).max() == 2 and abs(roots[-1] - peak**0.5) <= 2


@pytest.mark.parametrize(("name", "precision"), [("p.exr", 1e-6), ("p.HDR", 0.01)])
def test_files_keep_five_decades(name, precision, tmp_path):
    write_picture(tmp_path / name, DECADES, 1e5)
    stored = read_hdr(tmp_path / name).reshape(40, 50, -1)
    np.testing.assert_allclose(stored[..., 0], DECADES, rtol=precision)
    expected = np.minimum(DECADES[:30] / np.percentile(DECADES[:30], 99.9), 1)
    np.testing.assert_allclose(
        read_picture(tmp_path / name, slice(30)), expected, rtol=2 * precision
    )


@pytest.mark.parametrize("name", ["p.exr", "p.hdr"])
@pytest.mark.parametrize("kept", [0.01, 0.6])
def test_cut_files_are_refused(name, kept, tmp_path, capfd):
    write_picture(path := tmp_path / name, DECADES, 1e5)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    with pytest.raises(JotnetError, match="cannot read the picture"):
        read_picture(path)
    assert capfd.readouterr() == ("", "")


def test_the_fixed_datapath_carries_five_decades():
    model = load_model("hdr")
    for photons in (10, 100, 1e3, 1e4, 9e4):
        picture = reconstruct(simulate(np.full((8, 8), photons / 1e5), model), model)
        assert picture.mean() == pytest.approx(photons, rel=0.2)


def test_hdr_beats_binning():
    model, scene = load_model("hdr"), demo_picture(hdr=True)[100:164, 200:264]
    bits = simulate(scene, model)
    pictures = reconstruct(bits, model), solve(bits, model.sensor, "binned")
    network, binned = (sensor_psnr(p, scene * 1e5, model.sensor) for p in pictures)
    assert network > binned + 1
