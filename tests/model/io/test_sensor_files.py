import pytest
from small_models import SENSOR

from jotnet.model import JotnetError, Sensor, load_model, load_sensor

TEXT = """# für später
oversampling = 2
psf_sigma = 0.8
frames =\N{NO-BREAK SPACE}3
peak = 4
thresholds = [[1, 3], [2, 1]]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_sensor_as_editors_save_it(encoding, tmp_path):
    (tmp_path / "my sensor.TOML").write_text(TEXT, encoding, newline="\r\n")
    assert load_sensor(tmp_path / "my sensor.TOML") == SENSOR


def test_a_spad_needs_two_lines(tmp_path):
    (tmp_path / "s.toml").write_text("frames = 16\npeak = 3")
    assert (
        load_sensor(tmp_path / "s.toml")
        == Sensor(1, 0, 16, 3, ((1,),))
        == load_model("spad-16").sensor
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frames = 4", "lacks peak"),
        ("frames = 4\npeak = 1\nsigma = 2", "the key 'sigma'"),
        ("frames = 4.5\npeak = 1", "frames is 4.5"),
        ("frames = 4\npeak = '1'", "peak is '1'"),
        ("frames = 4\npeak = 0,5", "line 2"),
        ("frames = 4\npeak = 1\nthresholds = 1", "thresholds is 1; expected a list"),
    ],
)
def test_faults_are_named(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(JotnetError, match=message):
        load_sensor(tmp_path / "s.toml")
