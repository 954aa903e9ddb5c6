"""Simulated captures of colour scenes, through a colour filter array."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..network.forms import Form
from ..physics.cfa import NONE, Cfa, filtered
from ..support.progress import progress_bar
from .colour_scenes import any_colour_scene
from .examples import Batch, SpadExamples, any_light, spad_counts, tile_side, varied_tile

# A few crops get another filter of the same kind, so that the weights suit those too.
_OTHER_SHARE = 0.1
_QUAD_BAYER = Cfa(("RRGG", "RRGG", "GGBB", "GGBB"))
_X_TRANS = Cfa(("GBGGRG", "RGRBGB", "GBGGRG", "GRGGBG", "BGBRGR", "GRGGBG"))
_HALF_WHITE = Cfa(("WBWG", "BWGW", "WGWR", "GWRW"))
_QUARTER_WHITE = Cfa(("RG", "WB"))
_MOSTLY_WHITE = Cfa(("RWWWGWWW", *["W" * 8] * 3, "GWWWBWWW", *["W" * 8] * 3))
_OTHERS = {False: (_QUAD_BAYER, _X_TRANS), True: (_HALF_WHITE, _QUARTER_WHITE, _MOSTLY_WHITE)}
_MASKED_SHARE = 0.1
_MOST_BAD = 0.1  # of such a crop's pixels


@dataclass(frozen=True, eq=False)
class ColourExamples(SpadExamples):
    """Its pictures have three colours, and a batch ends with the code of each pixel's filter.

    The whole tiles lie at the top left of the ``cfa``. Each crop gets any part of it, any way up.
    """

    cfa: Cfa = field(kw_only=True)

    @property
    def whole(self) -> Batch:
        codes = self.cfa.codes(*self.scenes.shape[1:3])
        return *super().whole, np.broadcast_to(codes, self.scenes.shape[:3])

    def crops(self, number: int, rng: np.random.Generator) -> Batch:
        scenes = np.stack([self.scenes[window] for window in self._windows(number, rng)])
        codes = np.stack([_any_part(self.cfa, scenes.shape[1], rng) for _ in scenes])
        return *_exposed(scenes, codes, rng, self.photons), codes


def _any_part(cfa: Cfa, side: int, rng: np.random.Generator) -> np.ndarray:
    if rng.random() < _OTHER_SHARE:
        others = _OTHERS[cfa.has_white]
        cfa = others[rng.integers(len(others))]
    height, width = cfa.pattern.shape
    if not cfa.is_tile:  # so that a crop seldom runs over the map's edge
        height = max(height - side, 1)
        width = max(width - side, 1)
    top, left = rng.integers([height, width])
    part = cfa.codes(top + side, left + side)[top:, left:]
    if rng.random() < _MASKED_SHARE:
        part = np.where(rng.random(part.shape) < rng.uniform(0, _MOST_BAD), NONE, part)
    return np.rot90(part, int(rng.integers(4)))


def _exposed(
    scenes: np.ndarray, codes: np.ndarray, rng: np.random.Generator, photons: tuple[float, float]
) -> Batch:
    planes, whites = any_light(len(scenes), rng, photons)
    rates = scenes * whites[..., None].astype(np.float32)
    return spad_counts(filtered(rates, codes), planes, rng), rates, planes, whites


def make_colour_examples(
    pictures: Sequence[np.ndarray],
    pixels: int,
    rng: np.random.Generator,
    form: Form,
    cfa: Cfa,
    synthetic: float = 1,
    progress: bool = False,
) -> ColourExamples:
    """Make about ``pixels`` pixels of tiles, from pictures in colour and from drawn scenes."""
    side = tile_side(pictures, form.tile)
    scenes = np.empty((math.ceil(pixels / side**2), side, side, 3), np.float32)
    for index in progress_bar("making scenes", progress, range(len(scenes))):
        photograph = varied_tile(pictures[index % len(pictures)], side, rng)
        scenes[index] = any_colour_scene(photograph, rng, synthetic)
    photons = form.usual_photons
    counts, truth, planes, whites = _exposed(scenes, cfa.codes(side, side)[None], rng, photons)
    return ColourExamples(
        truth, counts, scenes, planes, whites, crop=form.crop, photons=photons, cfa=cfa
    )
