"""From a float model to a fixed-point one, with formats from calibration pictures."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..files.pictures import free_pictures
from ..metrics import sensor_psnr
from ..mlnet import forward
from ..model import Model
from ..support.progress import progress_bar
from ..support.seeds import seeded
from ..training.examples import make_examples
from .builder import Builder
from .datapath import Datapath
from .formats import Format
from .widths import Widths
from .wires import Wire
from .wiring import wire_coupled, wire_independent

_CALIBRATION_PIXELS = 250_000


def quantize(
    model: Model,
    pictures: Mapping[str, np.ndarray] | None = None,
    *,
    widths: Widths | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Model:
    """The model with a new datapath, calibrated on named pictures that run from 0 to 1.

    By default these are scikit-image's free pictures.
    """
    network = model.network
    pictures = free_pictures(model.sensor.high_dynamic_range) if pictures is None else pictures
    pixels = min(_CALIBRATION_PIXELS, sum(picture.size for picture in pictures.values()))
    rng = seeded(seed)
    examples = make_examples(list(pictures.values()), network.groups, pixels, rng, progress)

    ranges: dict[str, np.ndarray] = {}

    def widen_range(name: str, value: np.ndarray) -> np.ndarray:
        low, high = ranges.get(name, (np.inf, -np.inf))
        ranges[name] = np.array([min(low, value.min()), max(high, value.max())])
        return value

    tiles = progress_bar("calibrating", progress, examples.counts)
    in_float = np.stack([forward(network, counts, probe=widen_range) for counts in tiles])

    bits = (widths or Widths()).completed(network)
    readings = network.groups.readings
    counts = Wire("counts", Format(int(readings.max()).bit_length(), 0, False), len(readings))
    builder = Builder(network, ranges, bits)
    (wire_coupled if network.architecture.coupled else wire_independent)(builder, counts)
    datapath = Datapath(network.architecture.grid, counts, tuple(builder.stages))

    in_fixed = datapath.output.format.real([datapath.run(counts) for counts in examples.counts])
    record = {
        "widths": bits,
        "seed": seed,
        "pictures": list(pictures),
        "float_psnr": round(sensor_psnr(in_float, examples.pictures, model.sensor), 3),
        "fixed_psnr": round(sensor_psnr(in_fixed, examples.pictures, model.sensor), 3),
    }
    return replace(model, datapath=datapath, calibration=record)
