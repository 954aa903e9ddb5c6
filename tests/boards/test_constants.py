import json

from jotnet.boards.constants import localize_constants


def test_each_routed_constant_keeps_its_level_and_has_a_driver_of_its_own(tmp_path):
    multiplier = {"A0": ["0"], "CE0": ["1"], "RST0": ["0"], "SIGNEDA": ["1"], "CLK0": [2]}
    cells = {
        "multiplier": {"type": "MULT18X18D", "connections": multiplier},
        "ram": {"type": "TRELLIS_DPR16X4", "connections": {"RAD": [3, 4, "0", "0"]}},
        "block": {"type": "DP16KD", "connections": {"CEA": ["1"]}},
    }
    top = {"cells": cells, "netnames": {"all": {"bits": [2, 3, "0", 4]}}}
    (path := tmp_path / "top.json").write_text(json.dumps({"modules": {"top": top}}))
    localize_constants(path)

    found = json.loads(path.read_text())["modules"]["top"]["cells"]
    luts = [found.pop(name) for name in set(found) - set(cells)]
    levels = {lut["connections"]["Z"][0]: lut["parameters"]["INIT"] for lut in luts}
    assert sorted(levels) == [5, 6, 7]
    ports = {port: bits for cell in found.values() for port, bits in cell["connections"].items()}
    low, high = "0" * 16, "1" * 16
    assert {port: [levels.get(bit, bit) for bit in bits] for port, bits in ports.items()} == {
        "A0": ["0"],
        "CE0": [high],
        "RST0": [low],
        "SIGNEDA": [high],
        "CLK0": [2],
        "RAD": [3, 4, low, low],
        "CEA": ["1"],
    }
    assert ports["RST0"][0] != ports["RAD"][2]
