"""A quantized model's weights and tables, in the files that FPGA and C tools read."""

import json
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..fixed import stages
from ..fixed.formats import Format
from ..model import Model
from ..physics.counts import JotGroups
from .models import encode_model

MANIFEST_VERSION = 1

_C_INTEGER_WIDTHS = (8, 16, 32, 64)
_C_NUMBERS_IN_A_LINE = 12


@dataclass(frozen=True, eq=False)
class StageArray:
    """This is one of a stage's integer arrays, which an export writes as a table."""

    stage: stages.Stage
    field: str
    values: np.ndarray

    @property
    def name(self) -> str:
        return f"{self.stage.name}_{self.field}".replace(".", "_")

    @property
    def format(self) -> Format:
        return self.stage.array_format(self.field)

    def words(self) -> list[str]:
        """Write the values in row order, as two's complement in hexadecimal."""
        modulus = 2**self.format.width
        digits = math.ceil(self.format.width / 4)
        return [f"{value % modulus:0{digits}x}" for value in self.values.ravel().tolist()]


def comment_text(text: str) -> str:
    """Quote a user's text, without anything that could end, continue or add to a comment."""
    return '"' + re.sub(r"[^A-Za-z0-9._+-]", "_", text) + '"'


def write_weights(model: Model, folder: Path, entries: dict[str, Any], prefix: str) -> list[str]:
    """Write every table in every format, and the manifest with the core's ``entries`` in it.

    ``prefix`` begins each C symbol. Returns the files that the folder then has.
    """
    tables = [
        StageArray(stage, field, values)
        for stage in model.quantized().stages
        for field, values in stage.arrays().items()
    ]
    for kind, render in _RENDERERS.items():
        (folder / kind).mkdir()
        for table in tables:
            (folder / kind / f"{table.name}.{kind}").write_text(render(table))
    (folder / "weights.h").write_text(_c_header(model, tables, prefix))
    by_name = {table.name: table.values for table in tables}
    np.savez(folder / "weights.npz", allow_pickle=False, **by_name)
    (folder / "float.safetensors").write_bytes(_safetensors(model))
    files = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*"))
    manifest = _manifest(model, tables) | entries | {"files": files}
    (folder / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n")
    return files


def _safetensors(model: Model) -> bytes:
    """Encode the float model, with its file's document as the metadata ``jotnet``."""
    from safetensors.numpy import save

    document, arrays = encode_model(replace(model, datapath=None, calibration={}, alternative=None))
    named = {
        key.removeprefix("float/"): np.ascontiguousarray(array) for key, array in arrays.items()
    }
    return save(named, {"jotnet": json.dumps(document)})


def _summary(table: StageArray) -> str:
    return f"{table.name}: {' x '.join(map(str, table.values.shape))}, {table.format}"


def _readmemh(table: StageArray) -> str:
    return "\n".join(table.words()) + "\n"


def _coe(table: StageArray) -> str:
    head = f"; {_summary(table)}\nmemory_initialization_radix=16;\nmemory_initialization_vector=\n"
    return head + ",\n".join(table.words()) + ";\n"


def _mif(table: StageArray) -> str:
    rows = "".join(f"  {address} : {word};\n" for address, word in enumerate(table.words()))
    return (
        f"-- {_summary(table)}\nWIDTH={table.format.width};\nDEPTH={table.values.size};\n"
        f"ADDRESS_RADIX=UNS;\nDATA_RADIX=HEX;\nCONTENT BEGIN\n{rows}END;\n"
    )


_RENDERERS = {"mem": _readmemh, "coe": _coe, "mif": _mif}


def _c_header(model: Model, tables: list[StageArray], prefix: str) -> str:
    guard = f"{prefix.upper()}_WEIGHTS_H"
    lines = [
        f"/* The jotnet model {comment_text(model.name)}. Numbers count 2^-FRACTION. */",
        f"#ifndef {guard}\n#define {guard}\n\n#include <stdint.h>",
    ]
    for table in tables:
        format = table.format
        name = f"{prefix}_{table.name}"
        bits = next(width for width in _C_INTEGER_WIDTHS if width >= format.width)
        kind = f"int{bits}_t" if format.signed else f"uint{bits}_t"
        sides = "".join(f"[{side}]" for side in table.values.shape)
        lines += [
            f"\n#define {name.upper()}_WIDTH {format.width}",
            f"#define {name.upper()}_FRACTION ({format.fraction})",
            f"static const {kind} {name}{sides} = {_c_initializer(table.values)};",
        ]
    return "\n".join([*lines, "\n#endif\n"])


def _c_initializer(values: np.ndarray, indent: str = "") -> str:
    if values.ndim > 1:
        rows = [_c_initializer(row, indent + "  ") for row in values]
    else:
        rows = []
        for first in range(0, len(values), _C_NUMBERS_IN_A_LINE):
            numbers = values[first : first + _C_NUMBERS_IN_A_LINE].tolist()
            rows.append(", ".join(map(str, numbers)))
    return "{\n" + "".join(f"{indent}  {row},\n" for row in rows) + indent + "}"


def _manifest(model: Model, tables: list[StageArray]) -> dict[str, Any]:
    facts = model.describe()
    datapath = model.quantized()
    groups = model.network.groups
    thresholds = groups.thresholds.tolist() if isinstance(groups, JotGroups) else None
    manifest = {
        "manifest_version": MANIFEST_VERSION,
        "name": facts["name"],
        "sensor": facts["sensor"],
        "network": facts["network"],
        "order": {
            "arrays": "row-major: the last axis runs fastest",
            "patches": "column by column",
            "lookup": "address 0 is the lowest value of the input's format",
        },
        "counts": datapath.source.record() | {"thresholds": thresholds},
    }
    if datapath.setting:
        manifest["setting"] = datapath.setting.record()
    if datapath.history:
        manifest["history"] = datapath.history.record()
    if model.network.cfa:
        manifest["cfa"] = model.network.cfa.name
    manifest["stages"] = [stage.record() for stage in datapath.stages]
    manifest["arrays"] = {table.name: _manifest_entry(table) for table in tables}
    return manifest


def _manifest_entry(table: StageArray) -> dict[str, Any]:
    return {
        "stage": table.stage.name,
        "shape": table.values.shape,
        "axes": table.stage.array_axes[table.field],
        "width": table.format.width,
        "fraction": table.format.fraction,
        "signed": table.format.signed,
        "files": {kind: f"{kind}/{table.name}.{kind}" for kind in _RENDERERS},
    }
