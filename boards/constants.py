"""Local drivers for the constants that an ECP5 has to route.

nextpnr drives all of them from one LUT for each level, and routes those two nets last. In a
crowded chip each arc then searches the whole of it and tears up others, which can take hours.
"""

import json
from itertools import count
from pathlib import Path
from typing import Any

# Other cells' constants, and a multiplier's operands, are settings in the bitstream.
_ROUTED_PORTS = {
    "MULT18X18D": ("CE", "RST", "SOURCE", "SIGNED"),
    "TRELLIS_DPR16X4": ("RAD", "WAD", "DI"),
    "TRELLIS_FF": ("DI",),
}
_LEVELS = ("0", "1")  # as a netlist writes them, in place of a net's number


def localize_constants(path: Path) -> None:
    """In Yosys's JSON netlist, give each such cell a LUT of its own for each level."""
    netlist = json.loads(path.read_text())
    top = netlist["modules"]["top"]
    used = [bit for net in top["netnames"].values() for bit in net["bits"] if isinstance(bit, int)]
    unused = count(max(used) + 1)
    for name, cell in list(top["cells"].items()):
        routed_ports = _ROUTED_PORTS.get(cell["type"], ())
        drivers: dict[str, int] = {}
        for port, bits in cell["connections"].items():
            if not port.startswith(routed_ports):
                continue
            for level in _LEVELS:
                if level in bits and level not in drivers:
                    drivers[level] = next(unused)
            bits[:] = [drivers.get(bit, bit) for bit in bits]
        for level, bit in drivers.items():
            top["cells"][f"{name}_tie{level}"] = _constant_lut(level, bit)
            top["netnames"][f"{name}_tied{level}"] = {"hide_name": 0, "bits": [bit]}
    path.write_text(json.dumps(netlist))


def _constant_lut(level: str, bit: int) -> dict[str, Any]:
    return {
        "type": "LUT4",
        "parameters": {"INIT": level * 16},
        "port_directions": {"A": "input", "B": "input", "C": "input", "D": "input", "Z": "output"},
        "connections": {"A": ["0"], "B": ["0"], "C": ["0"], "D": ["0"], "Z": [bit]},
    }
