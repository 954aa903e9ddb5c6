"""Model files. docs/files.md gives the layout; the names of the stages' fields are part of it."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..fixed.datapath import Datapath
from ..fixed.formats import Format
from ..fixed.stages import KINDS, Stage
from ..fixed.wires import FrameWire, Wire
from ..model import Model
from ..network.gradient import Clamp
from ..network.network import Architecture, Network
from ..network.rho import CURVES
from ..physics.sensor import Sensor
from ..support.arguments import checked
from ..support.errors import JotnetError, require_whole
from ..support.files import PathLike, reading, writing
from .archive import read_archive, write_archive

FORMAT_VERSION = 3
_FORMAT_OF = {"stabilized": 2, "adaptive": 3, "recurrent": 3}
"""The format that added a form. A model is written in the oldest that holds it."""
DEFAULT_MODEL = "lowlight"
_SHIPPED = Path(__file__).parents[1] / "shipped"
_CLAMP_ARRAYS = ("darkest", "brightest", "gain")

Arrays = dict[str, np.ndarray]


def shipped_models() -> list[str]:
    """The names of the models that come with the package."""
    return sorted(path.stem for path in _SHIPPED.glob("*.jotnet"))


@checked
def load_model(source: PathLike = DEFAULT_MODEL) -> Model:
    """Open a shipped model by its name, or a model file by its path."""
    if isinstance(source, str) and source in shipped_models():
        source = _SHIPPED / f"{source}.jotnet"
    elif not Path(source).exists():
        raise JotnetError(
            f"there is no model file {source}, and the shipped models are "
            + ", ".join(shipped_models())
        )
    with reading(source, "model") as path:
        return decode_model(*read_archive(path))


@checked
def save_model(path: PathLike, model: Model | PathLike) -> None:
    """Write a model file, whole or not at all."""
    if not isinstance(model, Model):
        model = load_model(model)
    with writing(path) as scratch:
        write_archive(scratch, *encode_model(model))


def encode_model(model: Model) -> tuple[dict[str, Any], Arrays]:
    network, datapath = model.network, model.datapath
    arrays = {f"float/{name}": weight for name, weight in network.weights.items()}
    if not (stabilized := network.architecture.stabilized):
        arrays |= {f"clamp/{name}": getattr(network.clamp, name) for name in _CLAMP_ARRAYS}
    for stage in datapath.stages if datapath else ():
        arrays |= {f"fixed/{stage.name}/{name}": array for name, array in stage.arrays().items()}
    document = {
        "format_version": _FORMAT_OF.get(network.architecture.form, 1),
        "name": model.name,
        "sensor": network.sensor.describe(),
        "architecture": asdict(network.architecture),
        "rho_scale": None if stabilized else network.rho.scale,
        "gradient_limit": None if stabilized else network.clamp.limit,
        "training": model.training,
        "calibration": model.calibration,
        "counts": datapath and asdict(datapath.source),
        "stages": datapath and [stage.record() for stage in datapath.stages],
    }
    if datapath and datapath.setting:
        document["setting"] = asdict(datapath.setting)
    if datapath and datapath.history:
        document["history"] = asdict(datapath.history)
    return document, arrays


def decode_model(document: dict[str, Any], arrays: Arrays) -> Model:
    try:
        return _decode_model(document, arrays)
    except KeyError as error:
        raise JotnetError(f"it lacks {error}") from error


def _decode_model(document: dict[str, Any], arrays: Arrays) -> Model:
    require_whole("its format version", version := document["format_version"], 1, 10**6)
    if version > FORMAT_VERSION:
        raise JotnetError(
            f"it has format {version}, from a newer jotnet, and this one reads up to format "
            f"{FORMAT_VERSION}; upgrade jotnet"
        )
    architecture = Architecture(**document["architecture"])
    learned = [*architecture.weight_shapes, *["start"] * ("float/start" in arrays)]
    sensor, weights = Sensor(**document["sensor"]), {n: arrays[f"float/{n}"] for n in learned}
    if architecture.stabilized:
        network = Network.stabilized(sensor, architecture, weights)
    else:
        darkest, brightest, gain = (arrays[f"clamp/{name}"] for name in _CLAMP_ARRAYS)
        clamp = Clamp(darkest, brightest, gain, document["gradient_limit"])
        rho = CURVES[architecture.rho](document["rho_scale"])
        network = Network(sensor, architecture, rho, clamp, weights)
    datapath = None
    if document["stages"] is not None:
        counts = _decode_wire(document["counts"])
        setting = _decode_wire(document["setting"]) if architecture.stabilized else None
        history = _decode_wire(document["history"]) if architecture.recurrent else None
        wires, stages = {wire.name: wire for wire in (counts, setting, history) if wire}, []
        for record in document["stages"]:
            stages.append(stage := _decode_stage(record, wires, arrays))
            wires[stage.name] = stage.output
        datapath = Datapath(architecture.grid, counts, tuple(stages), setting, history)
    records = dict(document["training"]), dict(document["calibration"])
    return Model(document["name"], network, datapath, *records)


def _decode_wire(record: dict[str, Any]) -> Wire:
    kind = FrameWire if "per_frame" in record else Wire
    return kind(**{**record, "format": Format(**record["format"])})


def _decode_stage(record: dict[str, Any], wires: dict[str, Wire], arrays: Arrays) -> Stage:
    if record["kind"] not in KINDS:
        raise JotnetError(f"it has a stage of kind {record['kind']!r}; upgrade jotnet to read it")
    kind, output = KINDS[record["kind"]], _decode_wire(record["output"])
    values: dict[str, Any] = {}
    for field in fields(kind)[2:]:
        if field.type is np.ndarray:
            array = arrays[f"fixed/{output.name}/{field.name}"]
            values[field.name] = array.astype(np.int64, casting="safe")
        elif field.type is Format:
            values[field.name] = Format(**record[field.name])
        else:
            values[field.name] = field.type(record[field.name])  # type: ignore[operator]
    return kind(tuple(wires[name] for name in record["inputs"]), output, **values)
