"""What a network's signals do on calibration pictures, in float and in fixed point."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..fixed.builder import Builder
from ..fixed.datapath import Datapath
from ..fixed.formats import Format
from ..fixed.widths import Widths
from ..model import Model
from ..network.mlnet import advance
from ..network.shape import Weights
from ..physics.cfa import filtered
from ..physics.metrics import psnr, sensor_psnr
from ..physics.stabilization import MOST_PLANES
from ..support.arrays import as_picture
from ..support.seeds import seeded
from ..support.threads import map_threads
from .colour_examples import make_colour_examples
from .examples import Examples, SpadExamples, make_examples, pictures_for
from .streams import from_no_history, make_clips
from .video_examples import make_video_examples

_MOST_PIXELS = 250_000  # more take longer, and hardly move the ranges
_HARSH_FRAMES = 3  # so that a history meets a change too
_HARSH_TILE = 128  # its side in pixels, unless that is too small for four blocks
_HARSH_BLOCKS = (1, 2, 4, 16)  # sides in pixels, from below a patch to above one
_HARSH_COARSE_BLOCKS = (8, 32, 64, 128)  # the same for the coarser scales


class _Tile(NamedTuple):
    """These ``frames`` of counts are each of so many ``planes``. Only the last is scored."""

    frames: np.ndarray
    planes: int


class _FloatRun(NamedTuple):
    """A tile gave this picture, and each signal had this lowest and highest value."""

    picture: np.ndarray
    extremes: dict[str, tuple[float, float]]


class _FixedRun(NamedTuple):
    """A tile gave this picture, and so many of each signal's samples were saturated."""

    picture: np.ndarray
    saturated: Counter[str]
    samples: Counter[str]


class Calibrator:
    """It runs the float network once, and then builds and judges datapaths of any widths."""

    def __init__(
        self,
        model: Model,
        pictures: Mapping[str, np.ndarray] | None,
        seed: int,
        progress: bool,
        like: Datapath | None = None,
    ) -> None:
        self.network = model.network
        self.pictures = pictures_for(model.network, pictures)
        self.seed = seed
        self.progress = progress
        self.like = like
        self.dimmest = model.training.get("dimmest", 1)
        self.examples = self._make_examples()
        self.tiles = self._tiles()

        runs = map_threads(self._in_float, self.tiles, "calibrating", progress)
        self.float_psnr = self._psnr([run.picture for run in runs])
        if model.any_planes:
            runs += [self._in_float(tile) for tile in self._harshest_tiles()]
        self.ranges: dict[str, np.ndarray] = {}
        for name in runs[0].extremes:
            extremes = np.array([run.extremes[name] for run in runs])
            self.ranges[name] = np.array([extremes.min(), extremes.max()])

    def _make_examples(self) -> Examples:
        sources = list(self.pictures.values())
        pixels = min(_MOST_PIXELS, sum(picture.size for picture in sources))
        rng = seeded(self.seed)
        form = self.network.architecture.definition
        if form.follows_motion:
            clips = make_clips(sources, [], form, pixels, rng, progress=self.progress)
            return from_no_history(clips, form, rng)
        if form.recurrent:
            return make_video_examples(sources, [], pixels, rng, self.progress)
        if self.network.cfa:
            cfa = self.network.cfa
            return make_colour_examples(sources, pixels, rng, form, cfa, progress=self.progress)
        return make_examples(sources, self.network, pixels, rng, self.dimmest, self.progress)

    def _tiles(self) -> list[_Tile]:
        clips = self.examples.clips
        if isinstance(self.examples, SpadExamples):
            planes = self.examples.planes.ravel().tolist()
        else:
            planes = [self.network.sensor.frames] * len(clips)
        return [_Tile(*pair) for pair in zip(clips, planes, strict=True)]

    def _harshest_tiles(self) -> list[_Tile]:
        """Make black and saturated blocks, so that a model for any light has room for any scene."""
        rng = seeded(self.seed)
        frames = _HARSH_FRAMES if self.network.architecture.recurrent else 1
        tiles = []
        has_scales = self.network.architecture.definition.has_scales
        sides = _HARSH_BLOCKS + _HARSH_COARSE_BLOCKS if has_scales else _HARSH_BLOCKS
        for side in sides:
            size = max(_HARSH_TILE, 4 * side)
            lit = _lit_blocks(frames, side, size, rng)
            if self.network.cfa:  # each colour is lit on its own
                colours = np.moveaxis(_lit_blocks(3, side, size, rng), 0, -1)
                lit = filtered(colours, self.network.cfa.codes(*colours.shape[:2]))[None] > 0
            tiles.append(_Tile(MOST_PLANES * lit[..., None], MOST_PLANES))
        return tiles

    def _in_float(self, tile: _Tile) -> _FloatRun:
        extremes: dict[str, tuple[float, float]] = {}

        def note(name: str, value: np.ndarray) -> np.ndarray:
            low, high = extremes.get(name, (np.inf, -np.inf))
            extremes[name] = (min(low, value.min()), max(high, value.max()))
            return value

        history = None
        for counts in tile.frames:
            picture, history = advance(self.network, counts, tile.planes, history, probe=note)
        return _FloatRun(picture, extremes)

    def _psnr(self, pictures: list[np.ndarray]) -> float:
        truths = self.examples.pictures
        if isinstance(self.examples, SpadExamples):
            scores = map(psnr, pictures, truths, self.examples.whites.ravel())
            return float(np.mean(list(scores)))
        return sensor_psnr(np.stack(pictures), truths, self.network.sensor)

    def datapath(self, widths: Widths, weights: Weights | None = None) -> Datapath:
        """Build a datapath in the float network's formats, which other ``weights`` also get."""
        formats = self.like.formats if self.like else {}
        builder = Builder(self.network, self.ranges, widths, formats)
        datapath = builder.datapath(self.network.weights)
        return datapath if weights is None else builder.datapath(weights)

    def record(self, datapath: Datapath, widths: Widths) -> dict[str, Any]:
        """Measure what a model file keeps: the PSNRs, and each signal's range and saturation."""
        runs = map_threads(
            lambda tile: _in_fixed_point(datapath, tile), self.tiles, "checking", self.progress
        )
        signals = {}
        for name in (stage.name for stage in datapath.stages):
            if name in self.ranges:
                low, high = self.ranges[name]
                signals[name] = {
                    "low": float(f"{low:.4g}"),
                    "high": float(f"{high:.4g}"),
                    "saturated": sum(run.saturated[name] for run in runs),
                    "numbers": sum(run.samples[name] for run in runs),
                }
        return {
            "widths": widths.completed(self.network) | dict(widths.named),
            "seed": int(self.seed),
            "pictures": list(self.pictures),
            "float_psnr": round(self.float_psnr, 3),
            "fixed_psnr": round(self._psnr([run.picture for run in runs]), 3),
            "signals": signals,
        }


def _lit_blocks(pictures: int, side: int, size: int, rng: np.random.Generator) -> np.ndarray:
    lit = rng.integers(2, size=(pictures, 24, 24))
    return np.kron(lit, np.ones((side, side), int))[:, :size, :size]


def _in_fixed_point(datapath: Datapath, tile: _Tile) -> _FixedRun:
    formats = datapath.formats
    states = [wire.name for wire in datapath.sinks[1:]]
    saturated: Counter[str] = Counter()
    samples: Counter[str] = Counter()
    history = None
    for counts in tile.frames:
        for name, values in datapath.trace(counts, None, tile.planes, history):
            saturated[name] += _count_saturated(values, formats[name])
            samples[name] += values.size
            if name in states:
                history = values[..., 0]
    picture = datapath.output.format.real(as_picture(values))  # the last stage's
    return _FixedRun(picture, saturated, samples)


def _count_saturated(values: np.ndarray, format: Format) -> int:
    """Count the samples at a format's limits. An unsigned zero is no limit."""
    at_limit = values == format.high
    if format.signed:
        at_limit |= values == format.low
    return int(at_limit.sum())
