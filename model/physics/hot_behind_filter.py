"""Finding the hot pixels behind a colour filter array that is known."""

import numpy as np

from .cfa import CODES, RED, WHITE, Cfa
from .demosaicing import Demosaicer
from .hot_pixels import STARKEST, SURE, find_hot_in_mosaic, find_hot_pixels, is_hot_sensor, rates_of
from .neighbours import SIDES, ring
from .stabilization import anscombe

_MOSTLY_WHITE = 0.5
_NEIGHBOURS = 8


def find_hot_behind(cfa: Cfa, ones: np.ndarray, planes: int) -> np.ndarray:
    """Mark the pixels that stand far above the nearest ones of their own colour."""
    if cfa.pattern.shape == (2, 2) or min(ones.shape) < 3:
        return find_hot_in_mosaic(ones, planes, 2)
    codes = cfa.codes(*ones.shape)
    is_white = codes == WHITE
    hot = np.zeros(ones.shape, bool)
    # A light lifts three of the pixels beside it or more, and a hot pixel none.
    detail = rates_of(np.sort(ring(ones, 1)[SIDES], axis=0)[1] + 1, planes)
    compared = list(range(RED, CODES))
    if is_white.mean() > _MOSTLY_WHITE:
        # The white pixels make a grey picture, whose details the coloured ones may share.
        hot = find_hot_pixels(Demosaicer(codes).luma(ones.astype(np.float32)), planes) & is_white
        detail = rates_of(Demosaicer(codes, hot).luma(ones.astype(np.float32)) + 1, planes)
        compared.remove(WHITE)

    lift = np.zeros(ones.shape)
    for code in compared:
        own = codes == code
        if own.sum() > _NEIGHBOURS:
            lift[own] = _lift(np.argwhere(own), ones[own], detail[own], planes)
    sure = hot | (lift > SURE)
    return sure if is_hot_sensor(sure) else hot | (lift > STARKEST)


def _lift(places: np.ndarray, ones: np.ndarray, detail: np.ndarray, planes: int) -> np.ndarray:
    """Give the standard deviations by which each pixel exceeds its second highest neighbour.

    A neighbour counts as brighter by as much as the ``detail`` is brighter here.
    """
    from scipy.spatial import KDTree

    _, nearest = KDTree(places).query(places, range(2, _NEIGHBOURS + 2))
    rates = rates_of(ones, planes)[nearest] * np.maximum(detail[:, None] / detail[nearest], 1)
    expected = -planes * np.expm1(-np.sort(rates, axis=1)[:, -2])
    return anscombe(ones, planes) - anscombe(expected, planes)
