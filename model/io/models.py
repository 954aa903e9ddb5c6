"""Model files. docs/files.md gives the layout; the names of the stages' fields are part of it."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..fixed.datapath import Datapath
from ..fixed.formats import Format
from ..fixed.stages import KINDS, Stage
from ..fixed.wires import FrameWire, Wire
from ..model import Model
from ..network.forms import FORMS
from ..network.gradient import CLAMP_ARRAYS, Clamp
from ..network.network import Architecture, Network
from ..network.rho import CURVES
from ..physics.sensor import Sensor
from ..support.arguments import checked
from ..support.errors import JotnetError, require_whole
from ..support.files import PathLike, reading, writing
from .archive import read_archive, write_archive

FORMAT_VERSION = max(form.format_version for form in FORMS.values())
"""This is the newest format that can be read."""
DEFAULT_MODEL = "lowlight"
COLOUR_MODEL = "spad-colour"
SMALL_COLOUR_MODEL = "spad-colour-fast"
_SHIPPED = Path(__file__).parents[1] / "shipped"
_ALTERNATIVE = "alternative/"

Arrays = dict[str, np.ndarray]


def shipped_models() -> list[str]:
    """List the names of the models that come with the package."""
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
    """Give the JSON document of a model's file, and its arrays."""
    document, arrays = _encode_weights(model.without_cfa())
    if model.alternative:
        document["alternative"], others = encode_model(model.alternative)
        arrays |= {_ALTERNATIVE + name: array for name, array in others.items()}
    return document, arrays


def _encode_weights(model: Model) -> tuple[dict[str, Any], Arrays]:
    network = model.network
    form = network.architecture.definition
    datapath = model.datapath
    arrays = {f"float/{name}": weight for name, weight in network.weights.items()}
    document: dict[str, Any] = {
        "format_version": form.format_version,
        "name": model.name,
        "sensor": network.sensor.describe(),
        "architecture": network.architecture.record(),
        "rho_scale": None,
        "gradient_limit": None,
        "training": model.training,
        "calibration": model.calibration,
        "counts": None,
        "stages": None,
    }
    if form.has_rho:
        document["rho_scale"] = network.rho.scale
        document["gradient_limit"] = network.clamp.limit
        arrays |= {f"clamp/{name}": getattr(network.clamp, name) for name in CLAMP_ARRAYS}
    if datapath is None:
        return document, arrays

    document["counts"] = datapath.source.record()
    document["stages"] = [stage.record() for stage in datapath.stages]
    for stage in datapath.stages:
        arrays |= {f"fixed/{stage.name}/{name}": array for name, array in stage.arrays().items()}
    if datapath.setting:
        document["setting"] = datapath.setting.record()
    if datapath.history:
        document["history"] = datapath.history.record()
    return document, arrays


def decode_model(document: dict[str, Any], arrays: Arrays) -> Model:
    """Make the model that ``encode_model`` gave this document and these arrays for."""
    try:
        return _decode_model(document, arrays)
    except KeyError as error:
        raise JotnetError(f"it lacks {error}") from error


def _decode_model(document: dict[str, Any], arrays: Arrays) -> Model:
    version = document["format_version"]
    require_whole("its format version", version, 1, 10**6)
    if version > FORMAT_VERSION:
        raise JotnetError(
            f"it has format {version}, from a newer jotnet, and this one reads up to format "
            f"{FORMAT_VERSION}; upgrade jotnet"
        )
    network = _decode_network(document, arrays)
    datapath = None
    if document["stages"] is not None:
        datapath = _decode_datapath(document, arrays, network.architecture)
    training = dict(document["training"])
    calibration = dict(document["calibration"])
    alternative = None
    if "alternative" in document:
        names = [name for name in arrays if name.startswith(_ALTERNATIVE)]
        others = {name.removeprefix(_ALTERNATIVE): arrays[name] for name in names}
        alternative = _decode_model(document["alternative"], others)
    name = document["name"]
    return Model(name, network, datapath, training, calibration, alternative=alternative)


def _decode_network(document: dict[str, Any], arrays: Arrays) -> Network:
    architecture = Architecture(**document["architecture"])
    sensor = Sensor(**document["sensor"])
    weights = {name: arrays[f"float/{name}"] for name in architecture.weight_shapes}
    if "float/start" in arrays:
        weights["start"] = arrays["float/start"]
    if not architecture.definition.has_rho:
        return Network.of(sensor, architecture, weights)
    darkest, brightest, gain = (arrays[f"clamp/{name}"] for name in CLAMP_ARRAYS)
    clamp = Clamp(darkest, brightest, gain, document["gradient_limit"])
    rho = CURVES[architecture.rho](document["rho_scale"])
    return Network(sensor, architecture, rho, clamp, weights)


def _decode_datapath(
    document: dict[str, Any], arrays: Arrays, architecture: Architecture
) -> Datapath:
    form = architecture.definition
    counts = _decode_wire(document["counts"])
    setting = _decode_wire(document["setting"]) if form.any_planes else None
    history = _decode_wire(document["history"]) if form.recurrent else None
    wires = {wire.name: wire for wire in (counts, setting, history) if wire}
    stages = []
    for record in document["stages"]:
        stage = _decode_stage(record, wires, arrays)
        stages.append(stage)
        wires[stage.name] = stage.output
    return Datapath(architecture.grid, counts, tuple(stages), setting, history)


def _decode_wire(record: dict[str, Any]) -> Wire:
    kind = FrameWire if "per_frame" in record else Wire
    return kind(**{**record, "format": Format(**record["format"])})


def _decode_stage(record: dict[str, Any], wires: dict[str, Wire], arrays: Arrays) -> Stage:
    if record["kind"] not in KINDS:
        raise JotnetError(f"it has a stage of kind {record['kind']!r}; upgrade jotnet to read it")
    kind = KINDS[record["kind"]]
    output = _decode_wire(record["output"])
    values: dict[str, Any] = {}
    for field in fields(kind)[2:]:  # after the inputs and the output
        if field.type is np.ndarray:
            array = arrays[f"fixed/{output.name}/{field.name}"]
            values[field.name] = array.astype(np.int64, casting="safe")
        elif field.type is Format:
            values[field.name] = Format(**record[field.name])
        else:
            values[field.name] = field.type(record[field.name])  # type: ignore[operator]
    inputs = tuple(wires[name] for name in record["inputs"])
    return kind(inputs, output, **values)
