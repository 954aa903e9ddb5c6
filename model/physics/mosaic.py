"""Telling a colour mosaic from the scene behind it.

Behind a mosaic, brightness alternates from pixel to pixel, both along rows and along columns. The
test counts only the signs of those steps, so hot pixels and edges do not sway it.
"""

import numpy as np

_BLOCK = 32  # pixels a side, over which a scene's colour is taken to be steady
_SURE = 4.0  # standard deviations
_CONTRAST = 1.15  # between a tile's sites; the layout of a grey array's pixels gives less
_COLOURED_SHARE = 0.1  # of the blocks; a photograph's fine patterns cover less
_ROUGHER = 1.12  # times as often as it is smoother, which hot pixels alone do not give
_SMALLEST = 8  # pixels a side


def mosaic_period(ones: np.ndarray, bad: np.ndarray | None = None) -> int | None:
    """Give the side of a mosaic's tile: 2 as for Bayer, 4 as for quad Bayer, or None.

    ``bad`` pixels are left out.
    """
    ones = ones.astype(np.float32)
    if bad is not None:
        ones[bad] = np.nan
    # Every other pixel of a tile of 4 makes a tile of 2. In an RGBW tile, half of them are clear.
    if _alternates(ones[::2, ::2]) or _alternates(ones[::2, 1::2]):
        return 4
    if _alternates(ones) or _has_a_rough_site(ones):
        return 2
    return None


def _has_a_rough_site(ones: np.ndarray) -> bool:
    """Tell whether one pixel of each 2×2 varies most from tile to tile, as a sparse filter's do.

    Its colours lie above and below the white pixels by turns, so brightness need not alternate.
    """
    height, width = (side - side % 2 for side in ones.shape)
    if min(height, width) < _SMALLEST:
        return False
    roots = np.sqrt(ones[:height, :width])
    steps = [np.abs(np.diff(roots[row::2, column::2])) for row, column in np.ndindex(2, 2)]
    roughest, *others = sorted(steps, key=lambda step: -np.nan_to_num(step).sum())
    for other in others:
        rougher = np.count_nonzero(roughest > other)
        smoother = np.count_nonzero(roughest < other)
        is_sure = rougher - smoother > _SURE * np.sqrt(rougher + smoother)
        if not is_sure or rougher < _ROUGHER * smoother:
            return False
    return True


def _alternates(ones: np.ndarray) -> bool:
    """Tell whether a tile of 2x2 shows: faintly over the whole picture, or plainly in parts."""
    height, width = ones.shape
    if min(height, width) < _SMALLEST:
        return False
    if _alternating_share(ones, height, width) > 0:
        return True
    return _alternating_share(ones, min(height, _BLOCK), min(width, _BLOCK)) >= _COLOURED_SHARE


def _alternating_share(ones: np.ndarray, height: int, width: int) -> float:
    """Give the share of the blocks of this size that alternate in both directions."""
    height -= height % 2
    width -= width % 2
    rows = ones.shape[0] // height
    columns = ones.shape[1] // width
    whole = ones[: rows * height, : columns * width]
    blocks = whole.reshape(rows, height, columns, width).swapaxes(1, 2).reshape(-1, height, width)
    blocks = blocks[_alternate_along_rows(blocks)]
    return _alternate_along_rows(blocks.swapaxes(1, 2)).sum() / (rows * columns)


def _alternate_along_rows(blocks: np.ndarray) -> np.ndarray:
    """Mark the blocks whose even rows, or whose odd rows, go up and down by turns."""
    found = np.zeros(len(blocks), bool)
    for rows in (blocks[:, ::2], blocks[:, 1::2]):
        even = rows[..., ::2]
        odd = rows[..., 1::2]
        over_right = _sign_test(even, odd)
        over_left = _sign_test(even[..., 1:], odd[..., :-1])
        even_sum = np.nansum(even, axis=(1, 2))
        odd_sum = np.nansum(odd, axis=(1, 2))
        found |= (np.minimum(over_left, over_right) > _SURE) & (even_sum > _CONTRAST * odd_sum)
        found |= (np.maximum(over_left, over_right) < -_SURE) & (odd_sum > _CONTRAST * even_sum)
    return found


def _sign_test(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Give the standard deviations by which the first is more often the higher, in each block."""
    higher = (first > second).sum(axis=(1, 2))
    lower = (first < second).sum(axis=(1, 2))
    return (higher - lower) / np.sqrt(np.maximum(higher + lower, 1))
