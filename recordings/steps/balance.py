"""White balance and a colour matrix, which take a sensor's colours to a display's."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.support.errors import JotnetError, require_number

NO_BALANCE = "none"
UNITY = (1.0, 1.0, 1.0)
_NORM = 6  # of Finlayson and Trezzi's shades of grey, between the grey world and the white patch
_BLOCK = 8  # pixels a side, whose mean hides noise and hot pixels from that norm
_MOST_GAIN = 4  # against green, so that a scene of one colour keeps some of it


@dataclass(frozen=True)
class Balance:
    """Multiplies red, green and blue by their ``gains``, and then by a ``matrix``, row by row."""

    gains: Sequence[float] = UNITY
    matrix: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if len(self.gains) != 3:
            raise JotnetError(
                f"the white balance has {len(self.gains)} gains; expected red, green and blue"
            )
        for gain in self.gains:
            require_number("a gain of the white balance", gain, 1e-3, 1e3)
        if self.matrix is None:
            return
        if len(self.matrix) != 9:
            raise JotnetError(f"the colour matrix has {len(self.matrix)} numbers; expected 3x3")
        for number in self.matrix:
            require_number("a number of the colour matrix", number, -1e3, 1e3)

    def describe(self) -> dict[str, str]:
        """Give what it does, as the flags would say it."""
        facts = {}
        if tuple(self.gains) != UNITY:
            facts["white_balance"] = listed(self.gains)
        if self.matrix is not None:
            facts["colour_matrix"] = listed(self.matrix)
        return facts

    def __call__(self, picture: np.ndarray) -> np.ndarray:
        if self.matrix is not None:
            return picture @ (np.reshape(self.matrix, (3, 3)) * self.gains).T
        return picture if tuple(self.gains) == UNITY else picture * self.gains


def listed(numbers: Iterable[float]) -> str:
    return ",".join(f"{number:g}" for number in numbers)


def automatic_gains(pictures: Iterable[np.ndarray]) -> tuple[float, ...]:
    """Choose the gains that make some pictures' brighter parts grey on average. Green's is 1."""
    blocks = np.concatenate([_block_means(picture) for picture in pictures]).clip(min=0)
    if not blocks.any():
        return UNITY
    norms = np.linalg.norm(blocks / blocks.max(), _NORM, axis=0).clip(min=1e-9)
    gains = (norms[1] / norms).clip(1 / _MOST_GAIN, _MOST_GAIN)
    return tuple(float(f"{gain:.3g}") for gain in gains)


def _block_means(picture: np.ndarray) -> np.ndarray:
    side = min(_BLOCK, *picture.shape[:2])
    rows, columns = (length // side for length in picture.shape[:2])
    whole = picture[: rows * side, : columns * side]
    return whole.reshape(rows, side, columns, side, 3).mean(axis=(1, 3)).reshape(-1, 3)
