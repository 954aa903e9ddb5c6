"""The time step and the pixel size that OME, ImageJ and Micro-Manager record."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

import numpy as np

from .units import MICROMETRES, SECONDS, unit_factor

if TYPE_CHECKING:
    from tifffile import TiffFile

_SUMMARY_BYTES = 2**16  # the summary opens metadata.txt, which then grows with each image


@dataclass(frozen=True)
class Scale:
    """The ``image_seconds`` and the ``pixel_size`` of a ``Stack``, where they are known."""

    image_seconds: float | None = None
    pixel_size: tuple[float, float] | None = None

    def or_else(self, other: "Scale") -> "Scale":
        """Take what is unknown from another source."""
        return Scale(self.image_seconds or other.image_seconds, self.pixel_size or other.pixel_size)


def ome_scale(pixels: Element) -> Scale:
    """Read an OME ``Pixels`` element. Without a stated time step, its planes' times give one."""
    height = _measure(pixels.get("PhysicalSizeY"), pixels.get("PhysicalSizeYUnit", "um"))
    width = _measure(pixels.get("PhysicalSizeX"), pixels.get("PhysicalSizeXUnit", "um"))
    step = _measure(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"), SECONDS)
    return Scale(step or _step_between_planes(pixels), _pixel_size(height, width))


def file_scale(path: Path, file: "TiffFile") -> Scale:
    """Read what Micro-Manager or ImageJ recorded."""
    return _micromanager_scale(path, file).or_else(_imagej_scale(file))


def _step_between_planes(pixels: Element) -> float | None:
    times = {}
    for plane in pixels.iterfind("{*}Plane"):
        unit = unit_factor(plane.get("DeltaTUnit", "s"), SECONDS)
        time = _number(plane.get("DeltaT"))
        is_first_view = plane.get("TheC", "0") == plane.get("TheZ", "0") == "0"
        if is_first_view and unit and time is not None:
            times[int(plane.get("TheT", 0))] = time * unit
    if len(times) < 2:
        return None
    numbers = sorted(times)
    steps = np.diff([times[number] for number in numbers]) / np.diff(numbers)
    return _measure(np.median(steps), "s", SECONDS)


def _imagej_scale(file: "TiffFile") -> Scale:
    imagej = file.imagej_metadata
    if not imagej:
        return Scale()
    tags = file.pages.first.tags
    unit = imagej.get("unit")
    height = _measure(_pitch(tags.valueof("YResolution")), imagej.get("yunit", unit))
    width = _measure(_pitch(tags.valueof("XResolution")), unit)
    step = _measure(imagej.get("finterval"), imagej.get("tunit", "s"), SECONDS)
    return Scale(step, _pixel_size(height, width))


def _micromanager_scale(path: Path, file: "TiffFile") -> Scale:
    header = file.micromanager_metadata if file.is_micromanager else None
    summary = (header or {}).get("Summary") or _summary_beside(path)
    image = file.pages.first.tags.valueof("MicroManagerMetadata")
    side = _measure(summary.get("PixelSize_um"), "um")
    if isinstance(image, dict):
        side = _measure(image.get("PixelSizeUm"), "um") or side
    step = _measure(summary.get("Interval_ms"), "ms", SECONDS)
    return Scale(step, _pixel_size(side, side))


def _summary_beside(path: Path) -> dict[str, str]:
    """Read the numbers that Micro-Manager keeps beside images that have a file each."""
    metadata = path.with_name("metadata.txt")
    if not path.name.startswith("img_") or not metadata.is_file():
        return {}
    with metadata.open(errors="replace") as file:
        text = file.read(_SUMMARY_BYTES)
    return dict(re.findall(r'"(Interval_ms|PixelSize_um)"\s*:\s*"?([\d.eE+-]+)', text))


def _pitch(resolution: object) -> float | None:
    """Turn a fraction of pixels a unit into the size of a pixel."""
    if not isinstance(resolution, tuple) or len(resolution) != 2 or not resolution[0]:
        return None
    pixels, units = resolution
    return units / pixels


def _pixel_size(height: float | None, width: float | None) -> tuple[float, float] | None:
    return (height, width) if height and width else None


def _measure(value: object, unit: object, units: dict[str, float] = MICROMETRES) -> float | None:
    """Convert a positive value in a known unit. Anything else is as good as not recorded."""
    number = _number(value)
    factor = unit_factor(unit, units)
    if number is None or factor is None or number <= 0:
        return None
    return number * factor


def _number(value: object) -> float | None:
    try:
        number = float(str(value))
    except ValueError:
        return None
    return number if math.isfinite(number) else None
