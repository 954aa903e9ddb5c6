"""The images that OME-Zarr's metadata describes, at any depth of a store."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...model.support.axes import UNKNOWN, axis_letter
from .containers import view_setting
from .stored import Step

_OLD_AXES = "tczyx"  # before OME-Zarr named its axes, they were always these
_NAMES_OF_TYPES = {"time": "t", "channel": "c"}

Attributes = Mapping[str, Any]
"""A group's or an array's own JSON."""


@dataclass(frozen=True)
class OmeImage:
    """An image's axes, by their ``names``, and the ``steps`` along them in each of its arrays.

    The arrays go by their paths in the store, and the finest is first.
    """

    names: list[str]
    steps: dict[str, list[Step | None]]

    @property
    def finest(self) -> str:
        return next(iter(self.steps))


def ome_image(group: str, attributes: Attributes) -> OmeImage | None:
    """Read the description of the group at a path, if it is an image."""
    pyramids = attributes.get("ome", attributes).get("multiscales")
    if not pyramids:
        return None
    pyramid = pyramids[0]
    stated = pyramid.get("axes", _OLD_AXES)
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in stated]
    shared_scale = _scale(pyramid, len(axes)) or [1.0 for _ in axes]
    steps = {}
    for level in pyramid["datasets"]:
        path = f"{group}/{level['path']}".strip("/")
        scale = _scale(level, len(axes))
        steps[path] = [
            (scale[index] * shared_scale[index], str(axis.get("unit"))) if scale else None
            for index, axis in enumerate(axes)
        ]
    return OmeImage([_name(axis) for axis in axes], steps)


def _name(axis: Attributes) -> str:
    """Give an axis's name or, if that says nothing, the usual name of its type."""
    name = str(axis["name"])
    if axis_letter(name) == UNKNOWN and view_setting(name) is None:
        return _NAMES_OF_TYPES.get(axis.get("type", ""), name)
    return name


def _scale(owner: Attributes, axes: int) -> list[float] | None:
    for change in owner.get("coordinateTransformations") or ():
        scale = change.get("scale") or ()
        if len(scale) == axes and all(isinstance(step, int | float) for step in scale):
            return [float(step) for step in scale]
    return None
