"""What a network's signals do on calibration pictures, in float and in fixed point."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..fixed.builder import Builder
from ..fixed.datapath import Datapath
from ..fixed.widths import Widths
from ..io.pictures import free_pictures
from ..model import Model
from ..network.mlnet import advance
from ..physics.metrics import psnr, sensor_psnr
from ..physics.stabilization import MOST_PLANES
from ..support.seeds import seeded
from ..support.threads import map_threads
from .examples import Examples, SpadExamples, make_examples
from .video_examples import make_video_examples

_PIXELS = 250_000
Tile = tuple[np.ndarray, int]
"""Frames of counts, of which the last is scored, and the planes that they are of."""


def _harshest(frames: int, rng: np.random.Generator) -> list[Tile]:
    """Black and saturated blocks, so that a model for any light has room for any scene."""
    sizes = (np.ones((n, n), int) for n in (1, 2, 4, 16))
    blocks = (np.kron(rng.integers(2, size=(frames, 24, 24)), size) for size in sizes)
    return [(MOST_PLANES * one[:, :128, :128, None], MOST_PLANES) for one in blocks]


class Calibration:
    """One run of the float network, from which datapaths of any widths are built and judged."""

    def __init__(
        self,
        model: Model,
        pictures: Mapping[str, np.ndarray] | None,
        seed: int,
        progress: bool,
        like: Datapath | None = None,
    ) -> None:
        self.like = like
        self.network, self.seed, self.progress = model.network, seed, progress
        self.dimmest = model.training.get("dimmest", 1)
        hdr = model.sensor.high_dynamic_range
        self.pictures = free_pictures(hdr) if pictures is None else pictures
        sources = list(self.pictures.values())
        pixels = min(_PIXELS, sum(picture.size for picture in sources))
        self.examples: Examples
        if recurrent := model.architecture.recurrent:
            self.examples = make_video_examples(sources, [], pixels, seeded(seed), progress)
        else:
            self.examples = make_examples(
                sources, self.network, pixels, seeded(seed), self.dimmest, progress
            )
        counts = self.examples.counts if recurrent else self.examples.counts[:, None]
        self.tiles = list(zip(counts, self._planes(), strict=True))
        tiles = map_threads(self._in_float, self.tiles, "calibrating", progress)
        self.float_psnr = self._psnr([picture for picture, _ in tiles])
        if model.any_planes:
            tiles += map(self._in_float, _harshest(1 + 2 * recurrent, seeded(seed)))
        ends = {name: np.array([seen[name] for _, seen in tiles]) for name in tiles[0][1]}
        self.ranges = {name: np.array([both.min(), both.max()]) for name, both in ends.items()}

    def _planes(self) -> list[int]:
        if isinstance(self.examples, SpadExamples):
            return self.examples.planes.ravel().tolist()
        return [self.network.sensor.frames] * len(self.examples.counts)

    def _in_float(self, tile: Tile) -> tuple[np.ndarray, dict[str, tuple[float, float]]]:
        seen: dict[str, tuple[float, float]] = {}

        def note(name: str, value: np.ndarray) -> np.ndarray:
            low, high = seen.get(name, (np.inf, -np.inf))
            seen[name] = min(low, value.min()), max(high, value.max())
            return value

        (frames, planes), history = tile, None
        for counts in frames:
            picture, history = advance(self.network, counts, planes, history, probe=note)
        return picture, seen

    def _psnr(self, pictures: list[np.ndarray]) -> float:
        if isinstance(self.examples, SpadExamples):
            whites = self.examples.whites.ravel()
            return float(np.mean(list(map(psnr, pictures, self.examples.pictures, whites))))
        return sensor_psnr(np.stack(pictures), self.examples.pictures, self.network.sensor)

    def datapath(self, widths: Widths, weights: dict[str, np.ndarray] | None = None) -> Datapath:
        """Formats come from the float network. Other ``weights`` are rounded into the same ones."""
        formats = self.like.formats if self.like else {}
        builder = Builder(self.network, self.ranges, widths, formats)
        datapath = builder.datapath(self.network.weights)
        return datapath if weights is None else builder.datapath(weights)

    def record(self, datapath: Datapath, widths: Widths) -> dict[str, Any]:
        """What a model file keeps: the PSNRs, and each signal's range and saturation."""
        formats = {stage.name: stage.output.format for stage in datapath.stages}

        def run(tile: Tile) -> tuple[np.ndarray, Counter[str], Counter[str]]:
            saturated, samples = Counter[str](), Counter[str]()
            history, states = None, [wire.name for wire in datapath.sinks[1:]]
            for counts in tile[0]:
                for name, values in datapath.trace(counts, None, tile[1], history):
                    at_bottom = (values == formats[name].low) & formats[name].signed
                    saturated[name] += int((at_bottom | (values == formats[name].high)).sum())
                    samples[name] += values.size
                    history = values[..., 0] if name in states else history
            return datapath.output.format.real(values[..., 0]), saturated, samples

        tiles = map_threads(run, self.tiles, "checking", self.progress)
        signals = {
            name: {
                "low": float(f"{self.ranges[name][0]:.4g}"),
                "high": float(f"{self.ranges[name][1]:.4g}"),
                "saturated": sum(saturated[name] for _, saturated, _ in tiles),
                "numbers": sum(samples[name] for _, _, samples in tiles),
            }
            for name in formats
            if name in self.ranges
        }
        return {
            "widths": widths.completed(self.network) | dict(widths.named),
            "seed": int(self.seed),
            "pictures": list(self.pictures),
            "float_psnr": round(self.float_psnr, 3),
            "fixed_psnr": round(self._psnr([picture for picture, _, _ in tiles]), 3),
            "signals": signals,
        }
