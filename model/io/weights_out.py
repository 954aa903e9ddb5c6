"""A quantized model's weights and tables, in the files that FPGA and C tools read."""

import json
import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..fixed import stages
from ..fixed.formats import Format
from ..model import Model
from ..physics.counts import JotGroups
from .models import encode_model

MANIFEST_VERSION = 1


@dataclass(frozen=True, eq=False)
class Table:
    """One of a stage's integer arrays."""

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
        """In row order, as two's complement in hexadecimal."""
        width = self.format.width
        return [f"{value % 2**width:0{-(-width // 4)}x}" for value in self.values.ravel().tolist()]


def comment_text(text: str) -> str:
    """A user's text with nothing that could end, continue or add meaning to a comment."""
    return '"' + re.sub(r"[^A-Za-z0-9._+-]", "_", text) + '"'


def write_weights(model: Model, folder: Path, entries: dict[str, Any], prefix: str) -> list[str]:
    """Every table in every format, and the manifest, which also has the core's ``entries``.

    ``prefix`` begins each C symbol. Returns the files that the folder then has.
    """
    tables = [Table(s, *array) for s in model.quantized().stages for array in s.arrays().items()]
    for kind, render in (("mem", _readmemh), ("coe", _coe), ("mif", _mif)):
        (folder / kind).mkdir()
        for table in tables:
            (folder / kind / f"{table.name}.{kind}").write_text(render(table))
    (folder / "weights.h").write_text(_c_header(model, tables, prefix))
    np.savez(folder / "weights.npz", allow_pickle=False, **{t.name: t.values for t in tables})
    (folder / "float.safetensors").write_bytes(_safetensors(model))
    files = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*"))
    manifest = _manifest(model, tables) | entries | {"files": files}
    (folder / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n")
    return files


def _safetensors(model: Model) -> bytes:
    """The float model, with its file's document as the metadata ``jotnet``."""
    from safetensors.numpy import save

    document, arrays = encode_model(replace(model, datapath=None, calibration={}))
    named = {n.removeprefix("float/"): np.ascontiguousarray(x) for n, x in arrays.items()}
    return save(named, {"jotnet": json.dumps(document)})


def _summary(table: Table) -> str:
    return f"{table.name}: {' x '.join(map(str, table.values.shape))}, {table.format}"


def _readmemh(table: Table) -> str:
    return "\n".join(table.words()) + "\n"


def _coe(table: Table) -> str:
    head = f"; {_summary(table)}\nmemory_initialization_radix=16;\nmemory_initialization_vector=\n"
    return head + ",\n".join(table.words()) + ";\n"


def _mif(table: Table) -> str:
    rows = "".join(f"  {address} : {word};\n" for address, word in enumerate(table.words()))
    return (
        f"-- {_summary(table)}\nWIDTH={table.format.width};\nDEPTH={table.values.size};\n"
        f"ADDRESS_RADIX=UNS;\nDATA_RADIX=HEX;\nCONTENT BEGIN\n{rows}END;\n"
    )


def _c_header(model: Model, tables: list[Table], prefix: str) -> str:
    guard = f"{prefix.upper()}_WEIGHTS_H"
    lines = [
        f"/* The jotnet model {comment_text(model.name)}. Numbers count 2^-FRACTION. */",
        f"#ifndef {guard}\n#define {guard}\n\n#include <stdint.h>",
    ]
    for table in tables:
        format, name = table.format, f"{prefix}_{table.name}"
        bits = next(n for n in (8, 16, 32, 64) if n >= format.width)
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
        rows = [", ".join(map(str, values[k : k + 12].tolist())) for k in range(0, len(values), 12)]
    return "{\n" + "".join(f"{indent}  {row},\n" for row in rows) + indent + "}"


def _manifest(model: Model, tables: list[Table]) -> dict[str, Any]:
    facts, datapath = model.describe(), model.quantized()
    groups = model.network.groups
    thresholds = groups.thresholds.tolist() if isinstance(groups, JotGroups) else None
    arrays = {
        table.name: {
            "stage": table.stage.name,
            "shape": table.values.shape,
            "axes": table.stage.array_axes[table.field],
            **{key: getattr(table.format, key) for key in ("width", "fraction", "signed")},
            "files": {kind: f"{kind}/{table.name}.{kind}" for kind in ("mem", "coe", "mif")},
        }
        for table in tables
    }
    return {
        "manifest_version": MANIFEST_VERSION,
        **{key: facts[key] for key in ("name", "sensor", "network")},
        "order": {
            "arrays": "row-major: the last axis runs fastest",
            "patches": "column by column",
            "lookup": "address 0 is the lowest value of the input's format",
        },
        "counts": asdict(datapath.source) | {"thresholds": thresholds},
        **({"setting": asdict(datapath.setting)} if datapath.setting else {}),
        **({"history": asdict(datapath.history)} if datapath.history else {}),
        "stages": [stage.record() for stage in datapath.stages],
        "arrays": arrays,
    }
