"""A white filter's gain against the colours. At a gain of 1, it sees the mean of the three."""

from dataclasses import dataclass

import numpy as np

from .cfa import RED, WHITE


def colour_means(rates: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Average the pixels of each filter, by its code. One that no pixel has gets 0."""
    sums = np.bincount(codes.ravel(), rates.ravel(), WHITE + 1)
    return sums / np.bincount(codes.ravel(), minlength=WHITE + 1).clip(min=1)


def white_gain_of(means: np.ndarray) -> float:
    """Give the gain that the ``colour_means`` of any scene show."""
    return float(means[WHITE] / means[RED:WHITE].mean())


@dataclass(frozen=True, eq=False)
class WhiteGain:
    """The pixels that are ``white`` count ``gain`` times the mean of the three colours."""

    white: np.ndarray
    gain: float

    def undone(self, ones: np.ndarray, planes: int) -> np.ndarray:
        """Give the mean of the ones that a gain of 1 would have had. They are not whole.

        This is Kaplan and Meier's product, which has no bias however few the planes are.
        """
        survivals = (1 - 1 / (self.gain * np.arange(planes, 0, -1))).clip(min=0).cumprod()
        table = (planes * (1 - np.append(1, survivals))).astype(np.float32)
        return np.where(self.white, table[ones], ones)
