import re
import tempfile
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from small_models import SMALLEST, SPAD, fixed_model

from jotnet.hw.stages.shrink import Shrink
from jotnet.model import save_model
from jotnet.model.support.cache import cache_folder
from jotnet.model.support.files import make_folder
from jotnet.sim.checks import testbenches


def test_a_failure_is_located_written_as_junit_and_replayed(jotnet, lowlight, monkeypatch):
    unmutated = Shrink.elaborate

    def one_wrong_threshold(self, platform):
        self.stage = replace(self.stage, theta=self.stage.theta + 40 * (np.arange(8) == 5))
        return unmutated(self, platform)

    monkeypatch.setattr(Shrink, "elaborate", one_wrong_threshold)
    save_model("it's mine.jotnet", lowlight)
    line = 'verify "it\'s mine.jotnet" --size 6x5 --seed 7 --only start.u layer1.z --junit r.xml'
    error = jotnet(line, status=1)
    assert re.search(r"stage layer1.z, frame 0, patch \(row .*element 5: the gateware gave", error)
    assert "layer1_z" in Path("out/verify/layer1.z-steady.vcd").read_text()

    suite = ElementTree.parse("r.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("8", "4")
    assert [case.get("classname") for case in suite if len(case)] == ["layer1.z"] * 4
    replay = error.split("To replay it: jotnet ")[1].strip()
    assert replay in suite.find("testcase/failure").text
    assert jotnet(replay, status=1).split("jotnet: ")[1] == error.split("jotnet: ")[1]


def test_coverage_and_large_frames_with_spaces_in_every_path(jotnet, monkeypatch):
    (scratch := Path("temporary files").absolute()).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    Path("my cache").symlink_to(make_folder(cache_folder()))
    monkeypatch.setenv("JOTNET_CACHE", "my cache")
    monkeypatch.setattr(testbenches, "_LARGE_FRAME_CYCLES", 2000)
    save_model("a model", fixed_model(SMALLEST, SPAD))
    printed = jotnet("verify 'a model' --only output.x frames-large --coverage -o 'a folder'")
    counts = re.search(r"toggle coverage: (\d+) of (\d+)", printed.replace(",", ""))
    hit, points = map(int, counts.groups())
    assert points / 2 < hit <= points and Path("a folder/coverage.dat").exists()
    assert re.search(r"8 passed, 0 failed; [\d,]{5,} pixels", printed)
    assert "expected one of start.u" in jotnet("verify --only nothing", status=1)
    assert not list(scratch.iterdir())
