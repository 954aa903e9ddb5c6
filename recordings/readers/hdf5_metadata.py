"""What an HDF5 dataset's attributes and dimension scales say of its images."""

import json
from typing import TYPE_CHECKING

import numpy as np

from ...model.physics.stabilization import MOST_PLANES
from ...model.support.errors import require_whole
from .axes import MOST_CHANNELS
from .stored import Step

if TYPE_CHECKING:
    import h5py

_SUMMED_KEY = "num_integrated_binary_frames"  # as UbiCam has it
_TICKS_SAMPLED = 1024  # of a dimension scale, whose usual step they show


def planes_summed(dataset: "h5py.Dataset") -> int | None:
    """Find the planes in each image, if the dataset's attributes say that it holds sums."""
    metadata = _json_metadata(dataset)
    summed = _nested(metadata, "polycam_metadata", _SUMMED_KEY) or metadata.get(_SUMMED_KEY)
    if summed is None and _SUMMED_KEY in dataset.attrs:
        summed = np.ravel(dataset.attrs[_SUMMED_KEY])[0].item()
    if summed is None:
        return None
    if isinstance(summed, float) and summed.is_integer():
        summed = int(summed)
    require_whole(_SUMMED_KEY, summed, 1, MOST_PLANES)
    assert isinstance(summed, int)
    return summed if summed > 1 else None


def axis_steps(dataset: "h5py.Dataset") -> list[Step | None]:
    """Find each axis's step, from a dimension scale with units or from Fiji's attribute."""
    steps = [_scale_step(dataset, axis) for axis in range(dataset.ndim)]
    sizes = np.ravel(dataset.attrs.get("element_size_um", ()))
    if sizes.dtype.kind in "iuf" and len(sizes) >= 2 and dataset.ndim >= 2:
        has_colour_last = dataset.ndim == 4 and dataset.shape[3] <= MOST_CHANNELS
        rows = dataset.ndim - (3 if has_colour_last else 2)
        for axis, size in enumerate(sizes[-2:], rows):
            steps[axis] = steps[axis] or (float(size), "um")
    return steps


def _scale_step(dataset: "h5py.Dataset", axis: int) -> Step | None:
    if "DIMENSION_LIST" not in dataset.attrs:
        return None
    for scale in dataset.dims[axis].values():
        unit = scale.attrs.get("units", scale.attrs.get("unit"))
        if unit is None or scale.ndim != 1 or len(scale) < 2 or scale.dtype.kind not in "iuf":
            continue
        ticks = scale[:_TICKS_SAMPLED].astype(float)
        text = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
        step = abs(float(np.median(np.diff(ticks))))
        return step, text.partition(" since ")[0]  # netCDF adds the start of time
    return None


def _json_metadata(dataset: "h5py.Dataset") -> dict[str, object]:
    text = dataset.attrs.get("metadata")
    if not isinstance(text, str | bytes):
        return {}
    try:
        metadata = json.loads(text)
    except ValueError:  # other programs keep free text under that name
        return {}
    return metadata if isinstance(metadata, dict) else {}


def _nested(metadata: dict[str, object], group: str, key: str) -> object:
    inner = metadata.get(group)
    return inner.get(key) if isinstance(inner, dict) else None
